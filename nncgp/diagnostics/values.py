"""Values that a Gaussian field does not suit: directions, limits, and skewed quantities."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.data.swath import Swath
from nncgp.diagnostics.findings import DOUBTFUL, SOUND, UNUSABLE, Finding
from nncgp.diagnostics.jackknife import with_error
from nncgp.diagnostics.matchups import FEWEST, Matches, positions, tree
from nncgp.diagnostics.paired import LIMIT
from nncgp.model.bounds import parse_bounds, spell_bounds
from nncgp.model.settings import Settings
from nncgp.model.transform import Transform

_MOST_POINTS, _FEWEST = 10_000, 60
_PILED, _FEWEST_PILED = 0.05, 5  # The share and number of equal values that count as a pile.
# How many times more high values must vary than low ones: to advise a transform, and to insist.
_UNEVEN, _VERY_UNEVEN = 2.0, 4.0
_SKEWED = 1.4  # The upper tail's length over the lower one's.
_HARMLESS = 0.05  # The share by which a transform may move the slope at stations.


def neighboring_values(swath: Swath, speed: float) -> tuple[Floats, Floats]:
    """Some of a sensor's values, each with its nearest neighbor's. An hour counts as `speed`."""
    at = positions(swath, None if swath.time is None else swath.time[0], speed)
    rows = np.arange(0, len(at), 1 + len(at) // _MOST_POINTS)
    near = tree(at).query(at[rows], 2)[1]
    return swath.value[rows], swath.value[np.where(near[:, 0] == rows, near[:, 1], near[:, 0])]


def _wraps(swath: Swath, own: Floats, beside: Floats) -> bool:
    """Whether neighbors jump by a full turn more often than by half of one."""
    low, high = swath.value.min(), swath.value.max()
    for turn in (360, 2 * np.pi):
        if any(abs(low - start) + abs(high - start - turn) < turn / 15 for start in (0, -turn / 2)):
            jump = np.abs(own - beside) / turn
            full, half = (jump > 5 / 6).sum(), (np.abs(jump - 0.5) < 1 / 12).sum()
            angular = swath.units.lower() in ("deg", "degree", "degrees", "°", "rad", "radian")
            return bool(full > 2 * half + 2 or (angular and full > 0))
    return False


def on_directions(
    swaths: Sequence[Swath], neighbors: Sequence[tuple[Floats, Floats]]
) -> Iterator[Finding]:
    """Values that wrap around, as a compass direction does at north."""
    names = [s.name for s, both in zip(swaths, neighbors, strict=True) if _wraps(s, *both)]
    if names:
        yield Finding(
            f"The values of {' and '.join(names)} are directions that wrap around: neighbors jump "
            "by a full turn, and their average points the opposite way. Fit the eastward and "
            "northward components, speed × sin(direction) and speed × cos(direction), in two "
            "runs, and take atan2 of the two maps.",
            gain=UNUSABLE,
            map=UNUSABLE,
            effect=2,
        )


def _unevenness(own: Floats, beside: Floats) -> tuple[float, float]:
    """How many times more high values vary than low ones, and as which power of the value."""
    level, change = (own + beside) / 2, np.abs(own - beside)
    order = np.argsort(level, kind="stable")[np.sum(level <= 0) :]
    if len(order) < _FEWEST:
        return 1.0, 0.0
    low, *_, high = np.array_split(order, 5)
    # The third quartile, since more than half of coarsely rounded neighbors can be equal.
    changes = [np.quantile(change[part], 0.75) for part in (low, high)]
    levels = [np.median(level[part]) for part in (low, high)]
    if not (min(changes) > 0 and levels[1] > levels[0]):
        return 1.0, 0.0
    ratio = changes[1] / changes[0]
    return float(ratio), float(np.log(ratio) / np.log(levels[1] / levels[0]))


def on_piles(swaths: Sequence[Swath], settings: Settings) -> Iterator[Finding]:
    """Readings that pile up at their lowest or highest value, which the map is not held within."""
    given = Transform(settings.transform, bounds=parse_bounds(settings.bounds)).limits
    wanted, piles = list(parse_bounds(settings.bounds)), []
    for end, sign in enumerate((-1, 1)):
        limit = sign * max(float((sign * swath.value).max()) for swath in swaths)
        shares = [np.mean(swath.value == limit) for swath in swaths]
        # Coarsely rounded readings share every value, so a pile must outnumber the next value.
        swath = swaths[int(np.argmax(shares))]
        counts = np.unique(sign * swath.value, return_counts=True)[1]
        piled = max(shares) >= _PILED and counts[-1] > max(_FEWEST_PILED, counts[-2])
        if piled and np.isinf(given[end]):
            wanted[end] = limit
            piles.append(f"{max(shares):.0%} of the values of {swath.name} are exactly {limit:g}")
    if piles:
        bounds = spell_bounds((wanted[0], wanted[1]))
        yield Finding(
            f"{', '.join(piles)}, and none lies beyond. The fit knows no such limit, so its map "
            f'passes it. Set bounds = "{bounds}".',
            map=DOUBTFUL,
            effect=_PILED,
            recommended={"bounds": bounds},
        )


def _keeps_slope(lower: Swath, upper: Swath, name: str) -> bool:
    """Whether match-ups at stations show that a line between transformed values has the slope of
    the values themselves. A transform lets low values set the line, and a sensor may err there."""
    found = Matches.find(lower, upper)
    if found.station is None:
        return True
    if len(found) < FEWEST:
        return False
    transform, kept = Transform.of(name, [lower.value, upper.value]), found.concordant
    x, y = map(transform.forward, found.values)

    def change(used: Bools) -> float:
        line = y[used].mean() + (x - x[used].mean()) * y[used].std() / x[used].std()
        return np.log(transform.inverse(line[used]).std() / found.values[1][used].std())

    share, error = with_error(lambda used: change(used & kept), found.block)
    return abs(share) + LIMIT * error < _HARMLESS


def on_skew(
    swaths: Sequence[Swath], neighbors: Sequence[tuple[Floats, Floats]]
) -> Iterator[Finding]:
    """Quantities that pile up at zero, or vary more where they are high."""
    if min(swath.value.min() for swath in swaths) < 0:
        return
    zeros = [float(np.mean(swath.value == 0)) for swath in swaths]
    if max(zeros) >= _PILED and min(np.sum(s.value == 0) for s in swaths) > 1:
        yield Finding(
            f"{max(zeros):.0%} of the values of {swaths[int(np.argmax(zeros))].name} are exactly "
            "0 and none is below. Such values are far from normal, and so are the fit's errors. "
            'Set transform = "sqrt".',
            gain=DOUBTFUL,
            map=DOUBTFUL,
            effect=max(zeros),
            recommended={"transform": "sqrt"},
        )
        return
    # The largest sensor shows the shape best.
    swath, both = max(zip(swaths, neighbors, strict=True), key=lambda entry: len(entry[0]))
    (ratio, power), (low, middle, high) = (
        _unevenness(*both),
        np.quantile(both[0], [0.05, 0.5, 0.95]),
    )
    if ratio < _UNEVEN or power > 2 or high - middle < _SKEWED * (middle - low):
        return
    transform = "log" if power > 0.7 else "sqrt"
    text = (
        f"The values of {swath.name} are positive and skewed, and high ones vary {ratio:.1f} times "
        "as much as low ones. Intervals can then be too narrow at high values, and reach below 0 "
        "at low ones."
    )
    if not all(_keeps_slope(*pair, transform) for pair in pairwise(swaths)):
        yield Finding(f"{text} Fit the values as they are, so that low ones do not set the slope.")
        return
    grade = DOUBTFUL if ratio > _VERY_UNEVEN else SOUND
    yield Finding(
        f'{text} {"Try" if grade == SOUND else "Set"} transform = "{transform}".',
        gain=grade,
        map=grade,
        effect=min(ratio / 20, 0.9),
        recommended={"transform": transform},
    )
