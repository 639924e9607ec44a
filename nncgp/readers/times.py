"""The UTC time of each row, from one field or from several."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nncgp.base.arrays import Bools, Floats, Times
from nncgp.base.errors import InputError
from nncgp.data.options import HOUR, duration, parse_zone
from nncgp.data.sensor import Sensor
from nncgp.readers import fill_values, time_parts
from nncgp.readers.formats import cells, time_units
from nncgp.readers.formats.fields import Block, Field, Numbers, Store, key

OUT_OF_RANGE = "outside the valid range"
UNREADABLE = "unreadable time"
UNCERTAIN = "local time that is skipped or repeated"
# The rows that have no time, by reason, where that is more than a gap.
Faults = dict[str, Bools]


def _headed_utc(field: Field) -> bool:
    """Whether a name such as `time_utc`, or a heading such as `Time (GMT)`, gives the zone."""
    by_name = re.search(r"(^|_)(utc|gmt)$", key(field.leaf))
    return bool(by_name) or field.units.lower() in ("utc", "gmt", "z")


@dataclass(frozen=True)
class TimeFields:
    """What times are made of: a `stamp` or the `parts` of a date, those of a clock, an `offset`.

    A mean over a period has `ends`, and its time is halfway between them.
    """

    store: Store
    sensor: Sensor
    stamp: Field | None
    parts: Mapping[str, Field]
    offset: Field | None = None
    ends: tuple[Field, ...] = ()

    @property
    def fields(self) -> list[Field]:
        """Every field that is read."""
        found = (self.stamp, *self.parts.values(), self.offset, *self.ends)
        return [field for field in found if field is not None]

    def periods(self, block: Block) -> tuple[Floats, Floats]:
        """Hours from each stamp to the middle of its bounds, and between them; 0 if it has none."""
        assert self.stamp is not None
        stamp, *ends = (
            block.times(field, self.sensor.time_units or field.units).values
            for field in (self.stamp, *self.ends)
        )
        start, end = np.sort([(end - stamp) / HOUR for end in ends], axis=0)
        # Stamps may be a little outside, as when a day ends at 23:59:59, but not a period away.
        usable = np.abs(start + end) / 2 <= end - start
        return np.where(usable, (start + end) / 2, 0), np.where(usable, end - start, 0)

    def read(self, block: Block) -> tuple[Times, Faults]:
        """The UTC time of each row, NaT where there is none, and why there is none."""
        faults = {why: np.zeros(block.size, bool) for why in (OUT_OF_RANGE, UNREADABLE, UNCERTAIN)}
        times, zoned = self._as_written(block, faults)
        if self.sensor.time_zone:
            times = self._in_utc(times, zoned, self.sensor.time_zone, faults)
        elif local := [f.name for f in self.fields if re.search("local|_lst$", key(f.leaf))]:
            self.store.note(f"{local[0]} is taken as UTC unless it states a zone. Set time_zone.")
        if self.ends:
            times = time_units.shift(times, np.round(self.periods(block)[0] * 3600, 3))
        if fixed := duration(self.sensor.time_offset or ""):
            times = time_units.shift(times, np.full(block.size, fixed / HOUR * 3600))
        if self.offset is None:
            return times, faults
        step = 1.0 if self.offset.kind == "duration" else time_units.seconds_in(self.offset.units)
        if step is None:
            raise InputError(
                f"The time offset {self.offset.name} is in {self.offset.units or 'no units'}, not "
                "in seconds, minutes, hours or days. Set time_offset, or set time to false."
            )
        seconds = self._valid(block.numbers(self.offset), faults) * step
        return time_units.shift(times, seconds), faults

    def _valid(self, read: Numbers, faults: Faults) -> Floats:
        """The numbers, NaN where they are marked as missing or lie outside their valid range."""
        gaps = fill_values.marked(read.values, self.sensor)
        if not self.sensor.ignore_valid_range:
            faults[OUT_OF_RANGE] |= read.outside & ~gaps
            gaps |= read.outside
        return np.where(gaps, np.nan, read.values)

    def _part(self, block: Block, part: str, faults: Faults) -> Floats:
        field = self.parts[part]
        if part == "clock" and field.kind != "duration":
            return cells.clock_seconds(block.texts(field))
        if part == "month" and field.kind == "text":
            return cells.month_numbers(block.texts(field))
        return self._valid(block.numbers(field), faults)

    def _as_written(self, block: Block, faults: Faults) -> tuple[Times, Bools | bool]:
        """The times without their offset, and which of them are known to be in UTC."""
        parts = {part: self._part(block, part, faults) for part in self.parts}
        zoned: Bools | bool = any(map(_headed_utc, self.fields))
        if self.sensor.time_zone and "clock" in parts:
            zoned |= cells.zoned(block.texts(self.parts["clock"]).tolist())
        if self.stamp is None:
            times = time_parts.dates(parts)
            given = ~np.isnan(list(parts.values())).any(axis=0)
        else:
            stamps = block.times(self.stamp, self.sensor.time_units or self.stamp.units)
            times, zoned = stamps.values, zoned | stamps.zoned
            faults[UNREADABLE] |= stamps.unreadable
            if stamps.counts is not None:
                gaps = np.isnan(self._valid(stamps.counts, faults))
                times = np.where(gaps, np.datetime64("NaT", "ns"), times)
            if not parts:
                return times, zoned
            given = ~np.isnan(list(parts.values())).any(axis=0) & ~np.isnat(times)
        if clock := [part for part in parts if part not in time_parts.DATE_PARTS]:
            if (times > times.astype("datetime64[D]")).any():
                unused = self.parts[clock[0]].name
                self.store.note(f"The dates have times of day, so {unused} was not added to them.")
            else:
                times = time_units.shift(times, time_parts.seconds_of_day(parts))
        faults[UNREADABLE] |= (impossible := given & np.isnat(times))
        if cells.too_many(int(impossible.sum()), int(given.sum())):
            row = impossible.argmax()
            example = ", ".join(f"{self.parts[part].name} {parts[part][row]:g}" for part in parts)
            raise InputError(
                f"Many rows have no such date and time, as in {example}. Mend them, list the "
                "marks of gaps under missing, or set time to false."
            )
        return times, zoned

    def _in_utc(self, times: Times, zoned: Bools | bool, zone: str, faults: Faults) -> Times:
        if np.any(zoned & ~np.isnat(times)):
            self.store.note("Times that state their own zone were not moved by time_zone.")
        local = pd.DatetimeIndex(times).tz_localize(
            parse_zone(zone), ambiguous="NaT", nonexistent="NaT"
        )
        found = np.where(zoned, times, local.tz_convert(None).to_numpy())
        faults[UNCERTAIN] |= np.isnat(found) & ~np.isnat(times)
        if faults[UNCERTAIN].any():
            self.store.note(
                f"Some times fall in an hour that the clocks of {zone} skip or repeat, and were "
                "dropped. If the logger keeps standard time all year, give time_zone as an offset."
            )
        return found
