"""Blocks of rows in, valid observations out, with every row left out counted by reason."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from nncgp.base import limits
from nncgp.base.arrays import Bools, Floats
from nncgp.base.errors import InputError
from nncgp.data.expressions import Filter, Term
from nncgp.data.sensor import Sensor
from nncgp.readers import fill_values
from nncgp.readers.formats.fields import Block, Field, Numbers
from nncgp.readers.layout import Layout

Columns = dict[str, np.ndarray]
OUT_OF_RANGE = "outside the valid range"
_MUCH = 0.02


def check_angles(lon: Floats, lat: Floats) -> None:
    """Refuse coordinates that cannot be degrees on the sphere."""
    east, north = np.abs(lon).max(initial=0), np.abs(lat).max(initial=0)
    if east > 720 or north > 360:
        raise InputError(
            f"Longitude reaches {east:g} and latitude {north:g}, which are not degrees. If they "
            "are projected, read them as x and y; if they mark gaps, list them under missing."
        )
    if north > 90:
        raise InputError(
            f"Latitude reaches {north:g}: are lon and lat swapped? If so, name the right "
            "variables with the options lon and lat; if not, filter those rows out."
        )


class Screening:
    """Gathers one sensor's rows. It never holds many more than it will keep."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.dropped: Counter[str] = Counter()
        self._filters = [Filter.parse(text) for text in sensor.filters]
        self._terms = {text: Term.parse(text) for text in sensor.covariates}
        self._declared = [mark for mark in sensor.missing or () if not isinstance(mark, str)]
        self._fills: dict[str, set[float]] = defaultdict(set)
        self._doubtful: dict[str, set[float]] = defaultdict(set)
        self._ranged: dict[str, list[int]] = defaultdict(lambda: [0, 0])
        self._random = np.random.default_rng(sensor.seed)
        self._parts: list[Columns] = []
        self._held = 0
        self._quota = int(sensor.thin) if sensor.thin and sensor.thin >= 1 else None

    def _drop(self, alive: Bools, bad: Bools, reason: str) -> None:
        if count := int(np.count_nonzero(alive & bad)):
            self.dropped[reason] += count
            alive &= ~bad

    def _screen(self, alive: Bools, field: Field, read: Numbers, what: str) -> Floats:
        """Drop the rows where a field has no usable number."""
        values, outside, packed = read
        self._drop(
            alive, np.isnan(values) | fill_values.equal(values, self._declared), f"missing {what}"
        )
        if not self.sensor.ignore_valid_range:
            self._ranged[field.name][0] += int(np.count_nonzero(alive & outside))
            self._ranged[field.name][1] += int(np.count_nonzero(alive))
            self._drop(alive, outside, OUT_OF_RANGE)
        apart, doubtful = fill_values.judge(values[alive])
        if packed is not None:
            # Unpacked, a stored -9999 looks like any other number.
            for mark in fill_values.judge(packed[alive], packed=True)[0]:
                apart.append(float(values[packed == mark][0]))
        if what == "position":
            apart, doubtful = [mark for mark in apart if abs(mark) > 360], []
        if self.sensor.missing == ():
            apart, doubtful = [], apart + doubtful
        self._fills[field.name].update(apart)
        self._doubtful[field.name].update(doubtful)
        for mark in sorted(self._fills[field.name]):
            reason = f"undeclared fill value {mark:.10g}"
            self._drop(alive, fill_values.equal(values, [mark]), reason)
        return values

    def add(
        self, block: Block, layout: Layout, extras: Mapping[str, Field], units: tuple[float, float]
    ) -> None:
        """Take in a block. `extras` holds the fields of filters and covariates, by name.

        The values are multiplied by `units[0]`, and `units[1]` is added.
        """
        sensor, alive = self.sensor, np.ones(block.size, dtype=bool)
        value = self._screen(alive, layout.value, block.numbers(layout.value), "value")
        if not alive.any():
            return
        x, y = (
            self._screen(alive, field, layout.coordinate(block, field), "position")
            for field in (layout.x, layout.y)
        )
        columns: Columns = {"x": x, "y": y, "value": value * units[0] + units[1]}
        for test in self._filters:
            self._drop(
                alive, ~self._passes(block, test, extras[test.variable]), f"fails {test.text}"
            )
        if layout.sphere:
            check_angles(x[alive], y[alive])
        if sensor.region is not None:
            self._drop(alive, ~sensor.region.contains(x, y, layout.sphere), "outside the region")
        if not alive.any():
            return
        if (time := layout.times(block)) is not None:
            columns["time"] = time
            self._drop(alive, np.isnat(time), "missing time")
            if sensor.start:
                self._drop(alive, time < np.datetime64(sensor.start), "outside the time window")
            if sensor.end:
                self._drop(alive, time >= np.datetime64(sensor.end), "outside the time window")
        for text, term in self._terms.items():
            field = extras[term.variable]
            values = self._screen(alive, field, block.numbers(field), term.variable)
            columns[f"covariate {text}"] = term.apply(values)
        self._hold({name: column[alive] for name, column in columns.items()})

    def _passes(self, block: Block, test: Filter, field: Field) -> Bools:
        if isinstance(test.bound, str):
            if field.kind != "text":
                raise InputError(f"{field.name} holds numbers: take the quotes out of {test.text}.")
            return test.passes(block.texts(field).astype(str))
        values, outside, _ = block.numbers(field)
        # Products add flag bits and forget to widen the range, so a bit test pays it no heed.
        heeded = not self.sensor.ignore_valid_range and test.bits is None
        gaps = (outside & heeded) | fill_values.equal(values, self._declared)
        return test.passes(np.where(gaps, np.nan, values))

    def _hold(self, part: Columns) -> None:
        size = len(part["value"])
        if self.sensor.thin:
            # One random key a valid row, so that the choice does not depend on the blocks' sizes.
            part["key"] = self._random.random(size)
            if self._quota is None:
                part = self._thin(part, part["key"] < self.sensor.thin)
        self._parts.append(part)
        self._held += len(part["value"])
        if self._quota is not None and self._held > min(2 * self._quota, limits.MAX_POINTS):
            self._merge()
        if self._held > limits.MAX_POINTS:
            raise InputError(
                f"There are more than {limits.MAX_POINTS:,} valid points, which is the limit. "
                "Read a region or a time window, or thin them, as with --thin 1000000."
            )

    def _thin(self, part: Columns, kept: Bools) -> Columns:
        self._drop(np.ones(len(kept), dtype=bool), ~kept, "thinned out")
        return {name: column[kept] for name, column in part.items()}

    def _merge(self) -> None:
        whole = {
            name: np.concatenate([part.pop(name) for part in self._parts])
            for name in list(self._parts[0])
        }
        if self._quota is not None and self._held > self._quota:
            last = np.partition(whole["key"], self._quota - 1)[self._quota - 1]
            whole = self._thin(whole, whole["key"] <= last)
        self._parts, self._held = [whole], len(whole["value"])

    def columns(self) -> Columns:
        """The rows that are left, in the order of the files; empty if there are none."""
        if not self._held:
            return {}
        self._merge()
        return self._parts[0]

    def notes(self) -> list[str]:
        """What the user should know about the rows that were dropped, or nearly were."""
        notes = [
            f"The valid range of {name} removed {lost:,} of {total:,} points ({lost / total:.0%}). "
            "Such ranges can be wrong: to keep the points, set ignore_valid_range."
            for name, (lost, total) in self._ranged.items()
            if lost > _MUCH * total
        ]
        notes += [
            f"{name} holds {mark:.10g}, which was taken to mark gaps and dropped. "
            "If it is a measurement, set missing to an empty list."
            for name, marks in self._fills.items()
            for mark in sorted(marks)
        ]
        return notes + [
            f"{name} holds {mark:.10g}, which often marks gaps but was kept as data here. "
            "If it is not data, list it under missing."
            for name, marks in self._doubtful.items()
            for mark in sorted(marks - self._fills[name])
        ]
