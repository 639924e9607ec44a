"""The lesson's script. What depends on the sliders is worded from the outcome, never assumed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from nncgp_dashboard.views.lesson.outcome import Outcome
from nncgp_dashboard.views.lesson.scene import Scene

NAMES = {"single": "Good sensor alone", "combined": "Both pooled", "nncgp": "NNCGP"}
ALL = tuple(NAMES)

# One sea is one draw of chance: misses within this ratio of each other are called a tie.
TIE = 1.25


@dataclass(frozen=True)
class Step:
    """One picture and its words. `methods` are drawn as lines, and `banded` with bands too."""

    label: str
    title: str
    story: str
    task: str
    reading: Callable[[Outcome], str]
    sliders: tuple[str, ...]
    maps: tuple[str, ...]
    methods: tuple[str, ...] = ()
    banded: tuple[str, ...] = ()
    scene: Scene = Scene()
    shows_poor: bool = True
    probes: bool = False


def _gap(outcome: Outcome) -> str:
    return (
        f"Under {outcome.scene.gap:.0f} km of cloud, the good sensor alone misses the truth "
        f"by about {outcome.estimates['single'].miss:.2f} °C."
    )


def _faults(outcome: Outcome) -> str:
    scene = outcome.scene
    offset = f"reads {abs(scene.bias):g} °C too {'warm' if scene.bias > 0 else 'cold'}"
    return (
        f"This sensor {offset if scene.bias else 'is right on average'}, shows "
        f"{1 / scene.gain:.0%} of each rise and fall, and jitters by {scene.noise:g} °C."
    )


def _pooling(outcome: Outcome) -> str:
    pooled, alone = outcome.estimates["combined"], outcome.estimates["single"]
    said = f"Pooling misses by {pooled.miss:.2f} °C in the gap"
    if pooled.miss > TIE * alone.miss:
        return f"{said}: worse than ignoring the poor sensor ({alone.miss:.2f} °C)."
    if alone.miss > TIE * pooled.miss:
        return f"{said}, against {alone.miss:.2f} °C without the poor sensor. Here it pays."
    return f"{said}: about the same as ignoring the poor sensor ({alone.miss:.2f} °C)."


def _learned(outcome: Outcome) -> str:
    scene = outcome.scene
    if scene.drowned:
        return (
            f"Noise of {scene.noise:g} °C drowns the poor sensor's ups and downs of "
            f"{scene.signal:.1f} °C, so one sea is too little to learn its relation with "
            f"confidence. {_ranking(outcome)}"
        )
    slope = outcome.estimates["nncgp"].curve.fit.summary().loc["gamma_1"]
    held = slope["lower"] <= scene.true_slope <= slope["upper"]
    return (
        f"NNCGP found that 1 °C on the poor sensor means {slope['mean']:z.2f} °C in the sea "
        f"({slope['lower']:z.2f} to {slope['upper']:z.2f}); we simulated {scene.true_slope:.2f}"
        f"{'' if held else ', so in this sea the interval misses'}. {_ranking(outcome)}"
    )


def _ranking(outcome: Outcome) -> str:
    ours, alone, pooled = (outcome.estimates[m].miss for m in ("nncgp", "single", "combined"))
    if ours > TIE * alone:
        return "In this sea the good sensor alone happens to do better."
    if alone <= TIE * ours:
        return "The poor sensor does not help here: the good one alone does about as well."
    if not outcome.scene.relatedness:
        return "NNCGP is ahead by luck: an unrelated sensor cannot help. Try another sea."
    if pooled <= TIE * ours:
        return "The poor sensor helps, and agrees so well with the good one that pooling will do."
    return f"Its miss is {1 - ours / min(alone, pooled):.0%} below the better of the other two."


def _neighbors(outcome: Outcome) -> str:
    assert outcome.leaned_on is not None
    total = len(outcome.poor) + len(outcome.good)
    return (
        f"With m = {outcome.scene.neighbors}, the estimate at the middle of the gap leans on "
        f"{len(outcome.leaned_on)} of the {total} readings."
    )


STEPS = (
    Step(
        "The gap",
        "A good sensor, with a gap",
        "A satellite measures the sea's temperature very well, but cannot see through cloud. To "
        "fill the gap, we draw a smooth curve through its readings. The band shows where the "
        "truth could be: narrow beside a reading, wide far from any.",
        "Widen the cloud, and watch the band swell.",
        _gap,
        sliders=("gap",),
        maps=("truth", "good", "single"),
        methods=("single",),
        banded=("single",),
        shows_poor=False,
    ),
    Step(
        "A poor sensor",
        "A poor sensor that covers it",
        "A second satellite sees through the cloud, but its numbers are wrong: shifted, flattened "
        "and noisy. Still, they rise and fall where the sea does. That shape is what the gap is "
        "missing.",
        "Make it worse. Can you still see the shape?",
        _faults,
        sliders=("bias", "gain", "noise"),
        maps=("truth", "good", "poor"),
    ),
    Step(
        "Pooling",
        "Pooling goes wrong",
        "The obvious move is to throw all the readings into one pile. But then the poor sensor's "
        "faults become the map's. In the gap only the poor sensor speaks, so the curve follows "
        "it, and the band gives no warning.",
        "Set the bias to 0 and the gain to 1. Only then does pooling fill the gap well.",
        _pooling,
        sliders=("bias", "gain"),
        maps=("truth", "single", "combined"),
        methods=("single", "combined"),
        banded=("combined",),
    ),
    Step(
        "Co-kriging",
        "Co-kriging learns the relation",
        "Where both sensors see the sea, we can learn how to turn the poor one's readings into "
        "the good one's, and then use that rule under the cloud. This is co-kriging, the C in "
        "NNCGP. It is never told the bias or the gain.",
        "Change the bias: pooling moves, and NNCGP stays put.",
        _learned,
        sliders=("bias", "gain", "noise"),
        maps=("truth", *ALL),
        methods=ALL,
        banded=("nncgp",),
    ),
    Step(
        "Neighbors",
        "What neighbors cost and buy",
        "A real day can have 240,000 readings: far too many to compare each with all the others. "
        "So each place consults a few neighbors, mostly the nearest: the NN in NNCGP. The number "
        "m sets how many. More average out more noise but take longer, and soon add little.",
        "The poor sensor is noisier here. Raise m until the miss stops falling.",
        _neighbors,
        sliders=("neighbors",),
        maps=("truth", "nncgp"),
        methods=("nncgp",),
        banded=("nncgp",),
        scene=Scene(neighbors=1, noise=1.2, relatedness=1.0),
        probes=True,
    ),
    Step(
        "No help",
        "When the second sensor does not help",
        "Now the poor sensor measures something else altogether, and its ups and downs have "
        "nothing to do with the sea's. There is nothing to borrow. NNCGP should notice, set it "
        "aside, and let its band grow wide again.",
        "Raise the relatedness. How high must it be to help?",
        _learned,
        sliders=("relatedness", "noise"),
        maps=("truth", *ALL),
        methods=ALL,
        banded=("nncgp",),
        scene=Scene(relatedness=0.0),
    ),
    Step(
        "Your turn",
        "Your turn",
        "Every control is yours.",
        "Find a case where pooling is as good as NNCGP, and one where nothing works.",
        _learned,
        sliders=("bias", "gain", "noise", "relatedness", "gap", "neighbors"),
        maps=("truth", *ALL),
        methods=ALL,
        banded=("single", "nncgp"),
    ),
)
