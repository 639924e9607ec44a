"""The corrected values of one file, and counts of what deserves a warning."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.errors import InputError, keyword
from nncgp.calibration.applying.changes import Change
from nncgp.calibration.applying.checking import Expected
from nncgp.calibration.stored import StoredCorrection
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath
from nncgp.data.units import assumption, conversion
from nncgp.readers.opening import label
from nncgp.readers.reading import filled_cells, read_located


@dataclass(frozen=True)
class Corrected:
    """The `changes` to a file, what is `expected` of its copy, and what was `assumed` of units."""

    changes: list[Change] = field(default_factory=list)
    expected: list[Expected] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    assumed: set[str] = field(default_factory=set)


def corrected_values(name: str, c: StoredCorrection, swath: Swath, counts: Counter[str]) -> Floats:
    """(3, n): the swath's corrected values and their two uncertainties, in its own units."""
    factors = conversion(swath.units, c.units) if swath.units and c.units else (1.0, 0.0)
    if factors is None:
        raise InputError(
            f"{name} is in {swath.units}, but the correction is in {c.units}. Choose another "
            f"variable, or give {keyword('units')} if only the spelling differs."
        )
    if c.in_time is not None and swath.time is None:
        raise InputError(f"The correction changes in time, but {name} has no times.")
    (scale, offset), time = factors, swath.time
    readings = swath.value * scale + offset
    stated = None if swath.error is None else swath.error * scale
    value, *errors = c.correct(readings, list(swath.covariates.values()), time, stated)
    counts["outside_range"] += int(((readings < c.scene_min) | (readings > c.scene_max)).sum())
    if time is not None:
        counts["outside_period"] += int((~c.holds_at(time)).sum())
    if c.region is not None:
        counts["outside_region"] += int((~c.region.contains(swath.x, swath.y, swath.sphere)).sum())
    return np.array([value - offset, *errors]) / scale


def correct(
    source: Any, channels: Sequence[StoredCorrection], sensors: Sequence[Sensor]
) -> Corrected:
    """Correct each channel of a file or an object, which is read as the sensor beside it says."""
    result = Corrected()
    parts: dict[str, list[tuple[Ints, Floats]]] = defaultdict(list)
    for channel, sensor in zip(channels, sensors, strict=True):
        swath, cells, subtracted = read_located(source, sensor)
        values = corrected_values(label(source), channel, swath, result.counts)
        known = np.isfinite(values[0])
        cells, values = cells[known], values[:, known]
        result.expected.append(Expected(sensor, cells, values[0].copy()))
        result.assumed.add(assumption(swath.units, channel.units))
        values[0] += subtracted[known]  # Whoever reads the copy takes it off again.
        assert swath.sensor is not None
        parts[str(swath.sensor.value)].append((cells, values))
    for variable, own in parts.items():  # One variable may hold many channels.
        cells, values = map(np.hstack, zip(*own, strict=True))
        blank = np.setdiff1d(filled_cells(source, sensors[0], variable), cells, assume_unique=True)
        result.counts.update(corrected=len(cells), blank=len(blank))
        result.changes.append(
            Change(variable, cells, values, blank, channels[0].reference, sensors[0].subtract)
        )
    return result
