"""Which of a file's fields are the value, the position and the time."""

from collections.abc import Mapping

import numpy as np

from nncgp.base.errors import InputError, keyword
from nncgp.data.options import duration
from nncgp.data.sensor import Sensor
from nncgp.readers.companions import best, choose, companion
from nncgp.readers.formats.fields import Field, Store, find, key, listing
from nncgp.readers.formats.names import added_by_correction, dated, declared, is_local, named, plays
from nncgp.readers.grids import grid_of
from nncgp.readers.layout import Layout
from nncgp.readers.levels import filled_levels
from nncgp.readers.positions import Coordinates, Positions, Station, angle_parts, fixed
from nncgp.readers.time_bounds import ends_of
from nncgp.readers.time_parts import DATE_PARTS, find_parts, is_clock, nearest_parts
from nncgp.readers.times import TimeFields


class Roles:
    """The parts that a store's fields could play, given the user's overrides.

    `listed` is where a station list puts the store's rows.
    """

    def __init__(self, store: Store, sensor: Sensor, listed: Positions | None = None) -> None:
        self.store, self.sensor, self.fields = store, sensor, store.fields
        roles = ("lon", "lat", "x", "y", "time", "date", "offset", "quality")
        self.playing = {role: [f for f in self.fields if plays(f, role)] for role in roles}
        # A time with no anchor in the calendar, such as an orbit's start, is not ours by default.
        self.playing["time"] = [
            f
            for f in self.playing["time"]
            if declared(f, "time") or "time" in f.leaf.lower() or named(f.leaf, "time")
        ] or self.playing["time"]
        self.playing["offset"] = [f for f in self.playing["offset"] if not dated(f)]
        self._parts = find_parts(self.fields)
        self.playing["part"] = [field for parts in self._parts for field in parts.values()]
        self._station = listed or fixed(store, sensor)
        self._pairs: dict[tuple[Field, Field, bool], Coordinates] = {}

    def _pick(self, anchor: Field, role: str, chosen: str | None) -> Field | None:
        return choose(self.fields, anchor, role, chosen, self.playing[role])

    def has_coordinates(self) -> bool:
        """Whether any field is a longitude or an x, or is said to be."""
        return bool(self.playing["lon"] or self.playing["x"] or self.sensor.lon or self.sensor.x)

    def _coordinates(self, x: Field, y: Field, sphere: bool) -> Coordinates:
        if (x, y, sphere) not in self._pairs:  # Each of a wide table's columns asks.
            parts = angle_parts(self.fields, x, "ew") | angle_parts(self.fields, y, "ns")
            self._pairs[x, y, sphere] = Coordinates(x, y, sphere, parts if sphere else {})
        return self._pairs[x, y, sphere]

    def positions(self, anchor: Field) -> Positions | None:
        """Where the cells of `anchor` are. The file's own coordinates come before a station's."""
        sensor, found = self.sensor, []
        for east, north in (("lon", "lat"), ("x", "y")):
            if (sensor.x or sensor.y) if east == "lon" else (sensor.lon or sensor.lat):
                continue
            x = self._pick(anchor, east, getattr(sensor, east))
            y = self._pick(anchor, north, getattr(sensor, north))
            if x is not None and y is not None:
                if x is y:
                    raise InputError(
                        f"{x.name} cannot be both coordinates. Set {east} and {north}."
                    )
                found.append(self._coordinates(x, y, east == "lon"))
                # A lone longitude and latitude beside x and y is the satellite's, or the origin's.
                if not found[-1].single:
                    return found[-1]
        return found[0] if found else self._station

    def _date(self, anchor: Field, clock: Field | None) -> Field | None:
        """The column of dates: where some are local and some are not, that of the clock's kind."""
        dates, local = self.playing["date"], clock is not None and is_local(clock)
        return best([f for f in dates if is_local(f) == local] or dates, anchor, "date")

    def _time(self, anchor: Field) -> TimeFields | None:
        sensor = self.sensor
        if sensor.time is False:
            return None
        chosen = sensor.time if isinstance(sensor.time, str) else None
        time, parts = self._pick(anchor, "time", chosen), nearest_parts(self._parts, anchor)
        if time is None or is_clock(time) or named(time.leaf, "date"):
            parts |= {"clock": time} if time is not None and is_clock(time) else {}
            date = time if time and not is_clock(time) else self._date(anchor, time)
            if date is not None or "year" in parts:
                time = date
            else:
                parts = {}
        elif "year" in parts and (time is parts["year"] or not chosen and _poorer(time, parts)):
            time = None
        else:
            parts = {}
        offset = None
        if sensor.time_offset and duration(sensor.time_offset) is None and (time or parts):
            offset = companion(self.fields, sensor.time_offset, "time_offset", anchor)
        if time is None and parts:
            return TimeFields(self.store, sensor, None, parts, offset)
        if time is None:
            if hints := [f.name for f in self.fields if named(f.leaf, "timelike")]:
                self.store.note(
                    f"No times were read. If they are in {' or '.join(hints[:3])}, set time to "
                    "one variable that holds whole dates and times."
                )
            return None
        parts = {part: f for part, f in parts.items() if part not in DATE_PARTS}
        insisted = sensor.time or sensor.time_units or time.is_column
        if time.kind in ("number", "duration") and not dated(time) and not insisted:
            self.store.note(
                f"{time.name} does not say from when it counts, so no times were read. "
                "Give time_units, such as 'seconds since 1993-01-01'."
            )
            return None
        # An offset refines a coarser reference; beside a time as detailed, it is something else.
        finer = [f for f in self.playing["offset"] if f.size > time.size]
        offset = offset or best(finer, anchor, "offset")
        # Where each cell has a time of its own, the bounds are only those of the file.
        ends = () if offset or parts else ends_of(self.store, anchor, time)
        return TimeFields(self.store, sensor, time, parts, offset, ends)

    def role(self, field: Field) -> str:
        """`coordinate`, `quality`, `value` if the field could be fitted, or else `other`."""
        sensor = self.sensor
        chosen = (sensor.lon, sensor.lat, sensor.x, sensor.y, sensor.time, sensor.time_offset)
        if (
            any(field in self.playing[role] for role in self.playing if role != "quality")
            or dated(field)
            or field.dims == (field.leaf,)
            or field.attrs.keys() & {"sample_dimension", "instance_dimension", "cf_role"}
            or any(
                key(c) in (key(field.name), key(field.leaf)) for c in chosen if isinstance(c, str)
            )
        ):
            return "coordinate"
        if field in self.playing["quality"]:
            return "quality"
        if field.kind != "number":
            return "other"
        try:
            positions = self.positions(field)
        except InputError:
            # Doubt about its coordinates is reported if this field is the one that is read.
            return "value" if field.size > 1 else "other"
        if positions and field in positions.fields:
            return "coordinate"
        crowded = any(f.size > 1 for f in self.playing["lon"] + self.playing["x"])
        return "value" if positions and not (positions.single and crowded) else "other"

    def candidates(self) -> list[Field]:
        """The fields that could be meant when the user names none."""
        values = [f for f in self.fields if self.role(f) == "value"]
        links = ("bounds", "ancillary_variables", "coordinates")
        names = (name for f in self.fields for link in links for name in f.text(link).split())
        aside = {name.split("/")[-1] for name in names}
        aside |= set(self.sensor.extras) | added_by_correction(self.fields)
        main = [f for f in values if f.leaf not in aside and not f.leaf.startswith("truth")]
        return [f for f in self.fields if named(f.leaf, "value")] or main or values

    def value(self) -> Field:
        """The field to fit."""
        if self.sensor.value:
            return find(self.fields, self.sensor.value, "value")
        candidates = self.candidates()
        if len(candidates) > 1:
            raise InputError(
                f"Several variables could be the value. Choose one with "
                f"{keyword('value')}:{listing(candidates)}"
            )
        if not candidates:
            self.anchor()
            raise InputError(
                f"There is no variable of values beside the coordinates. Add a column named "
                f"value, or choose one with {keyword('value')}:{listing(self.fields)}"
            )
        if candidates[0].is_column and not named(candidates[0].leaf, "value"):
            self.store.note(f"No column is named value, so {candidates[0].name} was read.")
        return candidates[0]

    def anchor(self) -> Field:
        """The largest field that has coordinates: its cells are the file's places."""
        for field in sorted(self.fields, key=lambda f: -f.size):
            if self.positions(field):
                return field
        raise self._placeless("")

    def _placeless(self, subject: str) -> InputError:
        if self.sensor.stations:
            return InputError(
                f"The file has no coordinates, and neither a column nor its name holds a station "
                f"of {self.sensor.stations}. Add its station to that list, or leave it out."
            )
        return InputError(
            f"Found no longitude and latitude, nor x and y{subject}. "
            f"For a fixed station give its position, as {keyword('position', (-70, 35))}, or a "
            f"list of stations. Set lon and lat (or x and y) otherwise, to two of:"
            f"{listing(self.fields)}"
        )

    def free_axes(self, value: Field) -> dict[int, np.ndarray]:
        """The axes of `value` that are neither place nor time, with the labels to pick from."""
        if value.is_column:
            return {}
        positions, time = self.positions(value), self._time(value)
        used = [*(positions.fields if positions else ()), *(time.fields if time else ())]
        if positions and positions.single and not time:
            used += self.playing["time"]  # A station's series runs along time, read or not.
        spanned = {axis for f in used for axis in f.axes_in(value) or ()}
        free = [axis for axis, n in enumerate(value.shape) if n > 1 and axis not in spanned]
        return {axis: self._labels(value, axis) for axis in free}

    def _labels(self, value: Field, axis: int) -> np.ndarray:
        labels = self.store.labels(value, axis)
        return np.arange(min(value.shape[axis], 1_000_000)) if labels is None else labels

    def _picks(self, value: Field) -> dict[int, int]:
        picks = {}
        for dim, wanted in self.sensor.select.items():
            axes = [axis for axis, name in enumerate(value.dims) if key(name) == key(dim)]
            if not axes or value.is_column:
                raise InputError(
                    f"{value.name} has no axis {dim!r} to select from: its axes are "
                    f"{', '.join(value.dims)}. To keep some rows only, use a filter."
                )
            labels = self._labels(value, axes[0])
            if labels.dtype.kind in "iuf" and not isinstance(wanted, str):
                hits = np.flatnonzero(np.isclose(labels, wanted, rtol=1e-6, atol=0))
            else:
                hits = np.flatnonzero(np.strings.strip(labels.astype(str)) == str(wanted))
            if len(hits) != 1:
                raise InputError(f"There is no single {dim} {wanted}. Select from {_menu(labels)}.")
            picks[axes[0]] = int(hits[0])
        for axis, labels in self.free_axes(value).items():
            if axis not in picks:
                picks[axis] = self._only_level(value, axis, labels, picks)
        return picks

    def _only_level(
        self, value: Field, axis: int, labels: np.ndarray, picks: dict[int, int]
    ) -> int:
        """The one position that holds data along an axis that the user has not selected from."""
        dim, filled = value.dims[axis], filled_levels(self.store, value, axis, picks)
        if filled is None or len(filled) > 1:
            labels = labels if filled is None else labels[[i for i in filled if i < len(labels)]]
            first = Sensor(select={dim: _menu(labels[:1])}).select[dim]  # A number, if it is one.
            raise InputError(
                f"{value.name} has {value.shape[axis]:,} entries along {dim} at each place. "
                f"Select one, as with {keyword('select', {dim: first})}, from {_menu(labels)}."
            )
        for at in filled:
            label = _menu(labels[at : at + 1])
            self.store.note(f"{value.name} has data only at {dim} {label}, which was read.")
        return filled[0] if filled else 0

    def layout(self, value: Field) -> Layout:
        """How to read `value`."""
        if not (positions := self.positions(value)):
            raise self._placeless(f", that line up with {value.name}")
        if isinstance(positions, Station):
            self.store.notes += positions.notes
        elif isinstance(positions, Coordinates) and (self.sensor.position or self.sensor.stations):
            unused = "position" if self.sensor.position else "stations"
            self.store.note(f"The file has coordinates of its own, so {unused} was not used.")
        grid = grid_of(self.store, value, positions)
        return Layout(value, positions, grid, self._time(value), self._picks(value))


def _poorer(time: Field, parts: Mapping[str, Field]) -> bool:
    """Whether a time says less than the year, month, day and so on beside it."""
    if time.kind == "text" or dated(time):
        return time.size < parts["year"].size
    return not time.is_column or "hour" in parts


def _menu(labels: np.ndarray) -> str:
    words = [
        label if isinstance(label, str) else f"{label:.7g}" for label in labels[:2000].tolist()
    ]
    return ", ".join(words if len(words) <= 24 else [*words[:20], "...", words[-1]])
