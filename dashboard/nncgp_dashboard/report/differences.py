"""A calibration as words and tables. The cross-check is slow: make it on a worker."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from nncgp.plot import Colors
from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.drawing.markup import number
from nncgp_dashboard.drawing.words import count, moment, position


def relates_sensors(fit: Any) -> bool:
    """Whether the fit has a calibration: one sensor or a baseline has none."""
    return len(fit.model.swaths) > 1 and not fit.settings.baseline


def is_straight(fit: Any) -> bool:
    """Whether the relation between the sensors is a straight line in the data's own units."""
    return (fit.settings.relation, fit.settings.transform) == ("linear", "none")


def equation(pair: Any) -> str:
    """The correction in the sensors' names, with the digits that reproduce it at the scene."""
    fine = min(pair.slope_sd, 5 * pair.bias_sd / abs(pair.scene or 1))
    offset = f"{number(abs(pair.offset), pair.bias_sd)} {pair.units}".strip()
    terms = [(pair.offset, offset)]
    terms += [(a, f"{number(abs(a))} × {term}") for term, a in pair.covariates.items()]
    rest = "".join(f" {'−' if size < 0 else '+'} {words}" for size, words in terms)
    return f"{pair.reference} = {number(pair.slope, fine)} × {pair.sensor}{rest}"


def in_short(pair: Any) -> str:
    """How sure the equation is, and what it means at the standard scene."""
    slopes = " to ".join(number(s, pair.slope_sd) for s in (pair.slope_lower, pair.slope_upper))
    size, sd = (f"{number(v, pair.bias_sd)}" for v in (abs(pair.bias), pair.bias_sd))
    scene, side = f"{pair.scene:g} {pair.units}".strip(), "high" if pair.bias > 0 else "low"
    reads = f"{size} ± {sd} {pair.units}".strip()
    return f"Slope, 95%: {slopes}. At {scene}, {pair.sensor} reads {reads} too {side}."


def answer(calibration: Any) -> str:
    """HTML of the engine's sentences, marked if they are not final and real."""
    label = ""
    if calibration.label:
        tone = "plain" if calibration.status == "converged" else "caution"
        label = f'<div style="margin-top:8px">{theme.note(calibration.label, tone)}</div>'
    return "".join(f"<p>{theme.escape(s)}</p>" for s in calibration.sentences) + label


def doubts(calibration: Any) -> str:
    """HTML of the reasons to doubt the answer. Too few match-ups is said with the cross-check."""
    checks = (calibration.matchups(pair.level) for pair in calibration.pairs)
    scarce = [check.verdict for check in checks if check.agrees is None]
    return "".join(theme.note(n, "caution") for n in calibration.notices if n not in scarce)


def coefficients(calibration: Any, sphere: bool, colors: Sequence[str] = ()) -> str:
    """HTML of each sensor's correction, and of where and when it holds."""
    units, levels = calibration.units, len(calibration.pairs) + 1
    colors = colors or [Colors.sensor(level + 1, levels) for level in range(levels)]
    rows = [
        (
            markup.key("dot", colors[pair.level - 1], pair.sensor),
            *(_estimate(pair, term) for term in ("slope", "offset", "bias")),
            number(pair.scene, pair.scene_max - pair.scene_min),
        )
        for pair in calibration.pairs
    ]
    head = (
        "Sensor",
        "Slope",
        *(markup.with_units(name, units) for name in ("Offset", "Bias", "At a scene of")),
    )
    title = charts.heading(
        f"{calibration.pairs[0].reference} = slope × sensor + offset",
        "Each with its standard error and, below, its 95% interval.",
    )
    notes = [_validity(pair, units, sphere) for pair in calibration.pairs]
    small = "".join(f'<p class="muted">{theme.escape(n)}</p>' for n in notes)
    definition = (
        '<details class="muted"><summary>How offset and bias are defined</summary>'
        f"{theme.escape(calibration.definition)}</details>"
    )
    return f'{title}{markup.table(head, rows)}<div style="margin-top:6px">{small}{definition}</div>'


def _estimate(pair: Any, term: str) -> markup.Html:
    mean, sd, low, high = (getattr(pair, term + end) for end in ("", "_sd", "_lower", "_upper"))
    return markup.glossed(
        f"{number(mean, sd)} ± {number(sd, sd)}", f"{number(low, sd)} to {number(high, sd)}"
    )


def _validity(pair: Any, units: str, sphere: bool) -> str:
    box, span = pair.region, pair.scene_max - pair.scene_min
    scenes = f"{number(pair.scene_min, span)} to {number(pair.scene_max, span)} {units}".strip()
    where = (
        f"from {position(box.west, box.south, sphere)} to {position(box.east, box.north, sphere)}"
    )
    if sphere and box.width(sphere) >= 360:
        where = f"at every longitude, latitudes {number(box.south, 1)} to {number(box.north, 1)}"
    when = "" if pair.start is None else f", between {moment(pair.start)} and {moment(pair.end)}"
    return f"For {pair.sensor} this holds for scenes of {scenes}, {where}{when}."


def captions(calibration: Any, level: int) -> list[str]:
    """What to say under the titles of `nncgp.plot.relation`, and of each plot of `bias`."""
    pair = calibration.pairs[level - 1]
    density = (
        f"Blue is not observed: it is the model's prediction at each reading of {pair.sensor}."
    )
    bias = f"{pair.sensor} minus {pair.reference}. Above zero, it reads too high."
    return [density, *[bias] * len(calibration.axes(level))]


def cross_check(calibration: Any, level: int) -> str:
    """HTML of what the match-ups say."""
    pair, found = calibration.pairs[level - 1], calibration.matchups(level)
    tone = {True: "good", False: "caution", None: "plain"}[found.agrees]
    said = charts.heading(
        "Cross-check by match-ups",
        "Today's practice: pair up readings that are close in place and time, and fit a line.",
    )
    said += f'<div style="margin:8px 0">{theme.note(found.verdict, tone)}</div>'
    if found.line is None:
        return said
    rows = [
        (name, *(f"{number(mean, sd)} ± {number(sd, sd)}" for mean, sd in terms))
        for name, line in (("NNCGP", pair), (count(found.n, "match-up"), found.line))
        for terms in [((line.slope, line.slope_sd), (line.offset, line.offset_sd))]
    ]
    said += markup.table(("Method", "Slope", markup.with_units("Offset", calibration.units)), rows)
    return said
