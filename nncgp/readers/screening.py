"""Blocks of rows in, valid observations out, with every row left out counted by reason."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from nncgp.base import limits
from nncgp.base.arrays import Bools, Floats, Times
from nncgp.base.errors import InputError, keyword
from nncgp.data.expressions import Filter, Term
from nncgp.data.sensor import Sensor
from nncgp.readers import fill_values, sites
from nncgp.readers.ancillary import Ancillary
from nncgp.readers.filtering import passing
from nncgp.readers.formats.fields import Block, Field, Numbers
from nncgp.readers.formats.text_tables import TOTALS
from nncgp.readers.layout import Layout
from nncgp.readers.positions import check_angles
from nncgp.readers.scales import Scales
from nncgp.readers.times import OUT_OF_RANGE, UNREADABLE, TimeFields

Columns = dict[str, np.ndarray]
_MUCH = 0.02
# The columns that only some of a sensor's files may have, and what the others' rows hold there.
_IN_SOME_FILES = {"site": np.array("", dtype=object), "span": np.array(0.0)}


def _ends_in_sums(x: Floats, y: Floats, value: Floats) -> bool:
    """Whether the last row is a spreadsheet's totals, though it has no label."""
    sums = [(np.nansum(column[:-1]), column[-1]) for column in (x, y, value)]
    unlikely = len(x) > 4 or (len(x) > 2 and abs(y[-1]) > 90)  # 1, 2, 3 is no sum.
    return unlikely and all(b and abs(a - b) < 1e-4 * abs(b) for a, b in sums)


class Screening:
    """Gathers one sensor's rows. It never holds many more than it will keep."""

    def __init__(self, sensor: Sensor, locate: bool = False) -> None:
        self.sensor, self._locate = sensor, locate
        self.dropped: Counter[str] = Counter()
        self._filters = [Filter.parse(text) for text in sensor.filters]
        self._terms = {text: Term.parse(text) for text in sensor.covariates}
        self.ancillary = Ancillary(sensor)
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

    def _drop_outside(self, alive: Bools, name: str, outside: Bools) -> None:
        if not self.sensor.ignore_valid_range:
            self._ranged[name][0] += int(np.count_nonzero(alive & outside))
            self._ranged[name][1] += int(np.count_nonzero(alive))
            self._drop(alive, outside, OUT_OF_RANGE)

    def _screen(self, alive: Bools, name: str, read: Numbers, what: str) -> Floats:
        """Drop the rows where the field `name` has no usable number."""
        values, packed = read.values, read.packed
        gaps = np.isnan(values) | fill_values.marked(values, self.sensor)
        self._drop(alive, gaps, f"missing {what}")
        self._drop_outside(alive, name, read.outside)
        apart, doubtful = fill_values.judge(values[alive])
        if packed is not None:
            # Unpacked, a stored -9999 looks like any other number.
            for mark in fill_values.judge(packed[alive], packed=True)[0]:
                apart.append(float(values[packed == mark][0]))
        if what == "position":
            apart, doubtful = [mark for mark in apart if abs(mark) > 360], []
        if self.sensor.missing == ():
            apart, doubtful = [], apart + doubtful
        self._fills[name].update(apart)
        self._doubtful[name].update(doubtful)
        for mark in sorted(self._fills[name]):
            reason = f"undeclared fill value {mark:.10g}"
            self._drop(alive, fill_values.equal(values, [mark]), reason)
        return values

    def add(
        self,
        block: Block,
        layout: Layout,
        extras: Mapping[str, Field],
        units: Scales,
        site: Field | None,
    ) -> None:
        """Take in a block. `extras` holds the fields of `Sensor.extras`, by name."""
        sensor, alive = self.sensor, np.ones(block.size, dtype=bool)

        def extra(name: str, what: str) -> Floats:
            return self._screen(alive, extras[name].name, block.numbers(extras[name]), what)

        value = self._screen(alive, layout.value.name, block.numbers(layout.value), "value")
        if not alive.any():
            return
        x, y = (self._screen(alive, *read, "position") for read in layout.positions.read(block))
        if layout.value.is_column and _ends_in_sums(x, y, value):
            self._drop(alive, np.arange(block.size) == block.size - 1, TOTALS)
        x, y = (axis * units.length for axis in layout.grid.place(x, y))
        self._drop(alive, np.isnan(x), "off the Earth's disc")
        columns: Columns = {"x": x, "y": y} | ({"cell": block.located()} if self._locate else {})
        for test in self._filters:
            passed = passing(block, test, extras[test.variable], sensor)
            self._drop(alive, ~passed, f"fails {test.text}")
        if sphere := layout.grid.sphere:
            check_angles(x[alive], y[alive])
        if sensor.region is not None:
            self._drop(alive, ~sensor.region.contains(x, y, sphere), "outside the region")
        if not alive.any():
            return
        if layout.time is not None:
            columns["time"] = self._times(alive, block, layout.time)
            if layout.time.ends:
                columns["span"] = layout.time.periods(block)[1]
        for text, term in self._terms.items():
            columns[f"covariate {text}"] = term.apply(extra(term.variable, term.variable))
        if sensor.error:
            error = extra(sensor.error, "error")
            self._drop(alive, error < 0, "negative error")
            columns["error"] = units.error(error, value)
        if sensor.subtract:
            subtracted = extra(sensor.subtract, sensor.subtract) * units.subtracted
            value = value - subtracted
            columns |= {"subtracted": subtracted} if self._locate else {}
        columns["value"] = value * units.scale + units.offset
        if site is not None:
            columns["site"] = sites.names(block, site, sensor)
        columns |= self.ancillary.read(block)
        self._hold({name: column[alive] for name, column in columns.items()})

    def _times(self, alive: Bools, block: Block, fields: TimeFields) -> Times:
        time, faults = fields.read(block)
        names = " or ".join(field.name for field in fields.fields)
        self._drop_outside(alive, names, faults.pop(OUT_OF_RANGE))
        if (alive & faults[UNREADABLE]).any():
            fields.store.note(f"Rows where {names} is not a date and time were dropped.")
        for reason, rows in (faults | {"missing time": np.isnat(time)}).items():
            self._drop(alive, rows, reason)
        if self.sensor.start:
            self._drop(alive, time < np.datetime64(self.sensor.start), "outside the time window")
        if self.sensor.end:
            self._drop(alive, time >= np.datetime64(self.sensor.end), "outside the time window")
        return time

    def _hold(self, part: Columns) -> None:
        size = len(part["value"])
        if self.sensor.thin:
            # One random key a valid row, so that the choice does not depend on the blocks' sizes.
            part["key"] = self._random.random(size)
            if self._quota is None:
                part = self._thin(part, part["key"] < self.sensor.thin)
        for name, blank in _IN_SOME_FILES.items():
            if self._parts and (name in part) != (name in self._parts[0]):
                for rows in (*self._parts, part):
                    rows.setdefault(name, np.repeat(blank, len(rows["value"])))
        if self._parts and len(part) < len(self._parts[0]):  # Ancillary variables were given up.
            self._parts = [{name: held[name] for name in part} for held in self._parts]
        self._parts.append(part)
        self._held += len(part["value"])
        if self._quota is not None and self._held > min(2 * self._quota, limits.MAX_POINTS):
            self._merge()
        if self._held > limits.MAX_POINTS:
            raise InputError(
                f"There are more than {limits.MAX_POINTS:,} valid points, which is the limit. "
                f"Read a region or a time window, or thin them, as with {keyword('thin', 10**6)}."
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
