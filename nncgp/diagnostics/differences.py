"""What the match-ups' differences still depend on: the scene, or a variable in the files."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.errors import InputError
from nncgp.base.wording import with_units
from nncgp.data.expressions import Term
from nncgp.data.swath import Swath
from nncgp.diagnostics.findings import DOUBTFUL, Finding, for_sensor
from nncgp.diagnostics.jackknife import critical, ordinary, scatter, with_error
from nncgp.diagnostics.matchups import FEWEST, tree
from nncgp.diagnostics.pairs import SensorPair
from nncgp.diagnostics.stations import is_fixed, is_identifier

_FALSE_ALARM = 0.002
# To matter, a term must move the readings by this share of the field's standard deviation.
_LEAST_EFFECT = 0.015
# A covariate must also explain this share of the differences' variance.
_LEAST_EXPLAINED = 0.1
_FOLLOWS = 0.6  # As a correlation.
_MOST_TERMS, _MOST_PAIRS = 3, 5000
_MOST_GROUPS = 40  # Of stations, to leave out in turn: more would only take longer.


@dataclass(frozen=True)
class _Effect:
    """What one more term explains of the differences."""

    coefficient: float
    t: float
    size: float  # The standard deviation of what it adds.
    explained: float


def _effect(term: Floats, beside: list[Floats], difference: Floats, block: Ints) -> _Effect:
    """Regress the differences on a term, `beside` others and a constant."""
    known = np.column_stack([np.ones(len(term)), *beside])
    both = np.column_stack([term - term.mean(), difference])
    term, left = (both - known @ np.linalg.lstsq(known, both)[0]).T
    if not term.std() > 1e-6 * both[:, 0].std():
        return _Effect(0, 0, 0, 0)
    terms = np.column_stack([term / term.std(), known])

    def fit(used: Bools) -> float:
        return np.linalg.lstsq(terms[used].T @ terms[used], left[used] @ terms[used])[0][0]

    size, sd = with_error(fit, block)
    t = abs(size) / max(sd, 1e-12)
    return _Effect(size / term.std(), t, abs(size), size**2 / max(left.var(), 1e-24))


def _is_copy(column: Floats, swath: Swath, at: Floats) -> bool:
    """Whether a variable is made from the value, as a calibrated copy or an anomaly is.

    It holds the value's own noise, which it would seem to explain.
    """
    rows = np.flatnonzero(np.isfinite(column))
    rows = rows[: 4 * _MOST_PAIRS]
    column, value = column[rows], swath.value[rows]
    near = tree(at[rows]).query(at[rows], [2])[1][:, 0]
    step, change = column - column[near], value - value[near]
    with np.errstate(all="ignore"):
        slope, follows = step @ change / (step @ step), abs(np.corrcoef(step, change)[0, 1])
        alike = abs(np.corrcoef(column, value)[0, 1]) > 0.9
    return bool(alike or (follows > 0.7 and abs(abs(slope) - 1) < 0.3))


def _candidates(swath: Swath, rows: Ints, scene: Floats) -> Iterator[tuple[Term, Floats]]:
    """Each term that the sensor could be given, at these rows. A gap takes the median.

    A variable that follows the `scene` itself is no candidate: it would take the gain's place.
    Nor is one that describes the value, as its stated error does, or swh_count does swh. Nor is
    a station's number, which measures nothing and means nothing at any other place.
    """
    value, error = (swath.sensor.value, swath.sensor.error) if swath.sensor else (None, None)
    for name, whole in swath.ancillary.items():
        column = whole[rows].astype(float)
        known = np.isfinite(column)
        try:
            terms = [Term.parse(name), Term.parse(f"{name}^2")]
        except InputError:
            continue
        if known.mean() < 0.8 or name == error or (value and name.startswith(f"{value}_")):
            continue
        if is_identifier(swath, name):
            continue
        column[~known] = np.median(column[known])
        column = np.clip(column, *np.quantile(column, [0.02, 0.98]))  # A few must not decide.
        if np.ptp(column) and abs(np.corrcoef(column, scene)[0, 1]) < _FOLLOWS:
            yield from ((t, t.apply(column)) for t in terms if str(t) not in swath.covariates)


def _missing_terms(pair: SensorPair, used: Ints, known: list[Floats]) -> Iterator[Finding]:
    """The terms that explain most, one after the other. Each joins the `known` ones."""
    found = pair.close
    assert found is not None
    difference, block = pair.differences[1][used], found.block[used]
    sides = (pair.lower, found.rows, found.here), (pair.upper, found.others, found.there)
    pool = [
        (side, term, column)
        for side, (swath, rows, _) in enumerate(sides)
        for term, column in _candidates(swath, rows[used], found.values[1 - side][used])
    ]
    chance, taken = _FALSE_ALARM / max(len(pool), 1), 0

    def tested(column: Floats) -> _Effect:
        # A station's height is known once for each station, however long its series.
        station = None if found.station is None else found.station[used]
        groups = (
            block if station is None or not is_fixed(column, station) else station % _MOST_GROUPS
        )
        effect = _effect(column, known, difference, groups)
        passed = effect.t > critical(chance, len(np.unique(groups)))
        return effect if passed else _Effect(0, 0, 0, 0)

    while pool and taken < _MOST_TERMS:
        effects = [tested(column) for *_, column in pool]
        best = int(np.argmax([effect.explained for effect in effects]))
        (side, term, column), effect = pool.pop(best), effects[best]
        if not (effect.explained > _LEAST_EXPLAINED and effect.size > _LEAST_EFFECT):
            return
        (swath, _, at), other = sides[side], sides[1 - side][0]
        if _is_copy(swath.ancillary[term.variable].astype(float), swath, at):
            continue
        known.append((column - column.mean()) / column.std())
        taken += 1
        change = effect.coefficient * np.ptp(column) * pair.unit
        change = change if side else -change / pair.gain
        yield Finding(
            f"Beside {other.name}, {swath.name} reads up to "
            f"{with_units(f'{abs(change):.2g}', pair.units)} {'higher' if change > 0 else 'lower'} "
            f"where {term} is large, and the fit takes that for a bias. Add {term} as a covariate "
            f"of {swath.name}.",
            gain=DOUBTFUL,
            effect=effect.size,
            recommended=for_sensor(
                pair.level + side, pair.count, covariates=[*swath.covariates, str(term)]
            ),
        )


def _on_curve(pair: SensorPair, used: Ints, known: list[Floats], linear: bool) -> Iterator[Finding]:
    assert pair.close is not None
    scene, difference = (values[used] for values in pair.differences)
    columns = [scene**2, difference, *known]
    if (station := pair.close.station) is not None:
        # A few stations' own offsets can trace a curve, which none of their series follows.
        own = np.unique(station[used], return_inverse=True)[1]
        columns = [c - (np.bincount(own, c) / np.bincount(own))[own] for c in columns]
    square, difference, *known = columns
    effect = _effect(square, known, difference, pair.close.block[used])
    bend = effect.coefficient * scene.var()
    if effect.t > critical(_FALSE_ALARM) and abs(bend) > _LEAST_EFFECT:
        remedy = 'Set relation = "quadratic".'
        yield Finding(
            f"The relation between {pair.names} is curved: one standard deviation from the usual "
            f"scene, match-ups lie {with_units(f'{abs(bend) * pair.unit:.2g}', pair.units)} off "
            f"the fitted {'line' if linear else 'curve'}, so the bias is wrong at most scenes. "
            + (remedy if linear else "Calibrate a narrower range of values."),
            gain=DOUBTFUL,
            effect=abs(bend),
            recommended={"relation": "quadratic"} if linear else {},
        )


def on_differences(pair: SensorPair, linear: bool | None) -> Iterator[Finding]:
    """Missing covariates, and then, unless `linear` is None, a curve that the relation lacks."""
    if pair.close is None:
        return
    scene, difference = pair.differences
    # A curve's far ends are not gross errors, so those are judged against a curve.
    kept = pair.close.concordant
    powers = np.vander(scene / (scatter(scene) or 1), 3)
    kept = kept | ordinary(difference - powers @ np.linalg.lstsq(powers[kept], difference[kept])[0])
    used = np.flatnonzero(kept)
    used = used[:: 1 + len(used) // _MOST_PAIRS]
    if len(used) < FEWEST:
        return
    known = [powers[used, 0], powers[used, 1]]
    yield from _missing_terms(pair, used, known)
    if linear is not None and len(used) >= 2 * FEWEST:
        yield from _on_curve(pair, used, known[1:], linear)
