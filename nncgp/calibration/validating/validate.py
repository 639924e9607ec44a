"""`validate`: from sensors, or a fit, to their match-ups and statistics."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from nncgp.base.errors import InputError, shown
from nncgp.calibration.validating import corrections
from nncgp.calibration.validating.cautions import cautions, too_few
from nncgp.calibration.validating.result import Validation
from nncgp.data.matching import match
from nncgp.data.swath import Swath
from nncgp.diagnostics.collocation import Collocation, Criteria
from nncgp.diagnostics.matchup_statistics import summarize
from nncgp.diagnostics.triple_collocation import triple_collocation
from nncgp.results.fit import Fit, outcome_of


def _edges(ranges: Any) -> list[float] | None:
    if ranges is None:
        return None
    try:
        edges = [float(edge) for edge in (ranges.split(",") if isinstance(ranges, str) else ranges)]
    except (TypeError, ValueError):
        edges = []
    if not edges or not np.isfinite(edges).all() or (np.diff(edges) <= 0).any():
        raise InputError(
            f"Cannot read {shown(ranges)} as ranges. Give rising edges, such as 1,2,4."
        )
    return edges


def _sensors(
    sensors: Any, correction: Any
) -> tuple[Sequence[Swath], corrections.Corrections | None]:
    if isinstance(sensors, Fit):
        if correction is not None:
            raise InputError("A run has its own correction. Give the sensors to test another one.")
        return outcome_of(sensors).parameters.design.swaths, corrections.from_fit(sensors)
    listed = isinstance(sensors, Sequence) and all(isinstance(s, Swath) for s in sensors)
    if not listed or len(sensors) < 2:
        raise InputError(
            "A validation needs two or more sensors, the reference last, or a fit of them. Make "
            "each sensor with nncgp.read."
        )
    swaths = match(sensors)
    return swaths, None if correction is None else corrections.from_file(correction, swaths)


def validate(
    sensors: Sequence[Swath] | Fit,
    *,
    distance: float | None = None,
    window: float | None = None,
    median: bool = False,
    min_points: int = 1,
    ranges: Sequence[float] | str | None = None,
    correction: Any = None,
    seed: int = 0,
) -> Validation:
    """Compare each lower sensor with the reference where they nearly coincide. No fit is needed.

    A pass over a station gives one match-up: its nearest observation, with the station's nearest
    reading in time. Sensors without stations are paired one to one. With the defaults these are
    the match-ups of `calibrate` and of the verdict.

    Parameters
    ----------
    sensors : sequence of Swath, or Fit
        Two or more sensors, the reference last. Three also get a triple collocation. For a fit,
        the statistics are given before and after its correction.
    distance : float, optional
        How far apart the observations of a match-up may be: 50 km by default, or on a plane the
        points' spacing.
    window : float, optional
        How many hours apart they may be: 1 by default, or half the period of a sensor's means.
    median : bool, default False
        Take the median of a pass's observations within `distance` of the station, in place of the
        nearest one's value.
    min_points : int, default 1
        Leave out passes with fewer observations within `distance` of the station.
    ranges : sequence of float, optional
        The edges of the ranges of the reference's value. By default, round numbers.
    correction : str, path, Calibration, Record or Harmonization, optional
        A correction to test on these sensors, such as one that was fitted to another period.
    seed : int, default 0
        Of the bootstrap.

    Returns
    -------
    Validation

    Raises
    ------
    InputError
        If no sensor has a match-up, or an argument cannot be used.

    Examples
    --------
    >>> swaths = nncgp.simulate("three", points=300).swaths
    >>> validation = nncgp.validate(swaths, distance=500, window=24)
    >>> validation.triple_collocation["name"].tolist()
    ['sim-1-old', 'sim-2-middle', 'sim-3-new']
    """
    criteria, edges = Criteria(distance, window, median, min_points), _edges(ranges)
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"The seed cannot be {shown(seed)}. Give a whole number from 0.")
    swaths, corrected = _sensors(sensors, correction)
    each = [
        Collocation.of(swath, swaths[-1], criteria, corrected.values[i] if corrected else None)
        for i, swath in enumerate(swaths[:-1])
    ]
    if not any(each):
        raise InputError(too_few(each[0]))
    tables, statistics, notes = [], [], list(corrected.notes) if corrected else []
    for level, collocation in enumerate(each, 1):
        if not collocation:
            notes.append(too_few(collocation))
            continue
        tables.append(collocation.table())
        statistics.append(summarize(collocation.sample, tables[-1], edges, seed))
        for table in (tables[-1], statistics[-1]):
            table.insert(0, "sensor", swaths[level - 1].name)
            table.insert(0, "level", level)
        notes += cautions(collocation, criteria)
    triple = None
    if len(swaths) == 3:
        triple, said = triple_collocation(swaths, criteria, seed)
        notes += said
    elif len(swaths) > 3:
        notes.append("Triple collocation takes three sensors. Validate three at a time to get it.")
    notes += [
        n if swath.name in n else f"{swath.name}: {n}" for swath in swaths for n in swath.notes
    ]
    return Validation(
        matchups=pd.concat(tables, ignore_index=True),
        statistics=pd.concat(statistics, ignore_index=True),
        triple_collocation=triple,
        sensors=tuple(swath.name for swath in swaths),
        reaches=tuple(collocation.found.reach for collocation in each),
        units=next((swath.units for swath in reversed(swaths) if swath.units), ""),
        simulated=any(swath.simulated for swath in swaths),
        status=corrected.status if corrected else "",
        warnings=list(dict.fromkeys(notes)),
    )
