"""Which of a file's fields are the value, the place and the time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Times
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import time_units
from nncgp.readers.formats.fields import Block, Field, Numbers, Store, find, key, listing
from nncgp.readers.formats.names import dated, declared, named, plays

_WORDS = {"lon": "longitude", "lat": "latitude", "offset": "time_offset"}


@dataclass(frozen=True)
class Layout:
    """Where the cells of the field `value` are, and when. `picks` holds axes at one position."""

    value: Field
    x: Field
    y: Field
    sphere: bool
    time: Field | None
    time_units: str
    offset: Field | None
    picks: Mapping[int, int]

    @property
    def fields(self) -> list[Field]:
        """Every field that is read."""
        return [f for f in (self.value, self.x, self.y, self.time, self.offset) if f is not None]

    def coordinate(self, block: Block, field: Field) -> Numbers:
        """`x` or `y`, and which are outside the valid range. Angles are degrees east or north."""
        values, outside, _ = block.numbers(field)
        units = key(field.units)
        if self.sphere and units in ("rad", "radian", "radians"):
            values = np.degrees(values)
        if self.sphere and units.removeprefix("degrees").strip("_") in ("w", "west", "s", "south"):
            values = -values
        if self.sphere and field is self.y:  # Rounding can put a pole just past 90.
            values = np.where(np.abs(np.abs(values) - 90) < 1e-4, values.clip(-90, 90), values)
        return Numbers(values, outside)

    def times(self, block: Block) -> Times | None:
        """The time of each row, NaT where it is missing."""
        if self.time is None:
            return None
        times = block.times(self.time, self.time_units)
        if self.offset is None:
            return times
        step = 1.0 if self.offset.kind == "duration" else time_units.seconds_in(self.offset.units)
        if step is None:
            raise InputError(
                f"The time offset {self.offset.name} is in {self.offset.units or 'no units'}, not "
                "in seconds, minutes, hours or days. Set time_offset, or set time to false."
            )
        return time_units.shift(times, block.numbers(self.offset).values * step)


def companion(fields: Sequence[Field], name: str, role: str, anchor: Field) -> Field:
    """The field that the user names for `role`, which must line up with `anchor`."""
    field = find(fields, name, role, anchor)
    if field.axes_in(anchor) is None:
        raise InputError(
            f"{field.name} has the axes {_axes(field)}, which do not line up with "
            f"{_axes(anchor)} of {anchor.name}. Choose another for {role}."
        )
    return field


def _axes(field: Field) -> str:
    return f"({', '.join(f'{d}: {n}' for d, n in zip(field.dims, field.shape, strict=True))})"


def _best(fields: Sequence[Field], anchor: Field, role: str) -> Field | None:
    """The field that best plays `role`: one that the anchor lists, then the most detailed."""
    listed = {name.split("/")[-1] for name in anchor.text("coordinates").split()}

    def rank(f: Field) -> tuple[int, ...]:
        size, lists = math.prod(f.shape), f.leaf in listed
        nearness = f.group == anchor.group, anchor.group.startswith(f.group)
        # A listed time is often only the granule's, beside an unlisted one for each scan line.
        first = (dated(f), size, lists) if role == "time" else (lists, size)
        return *first, declared(f, role), *nearness, named(f.leaf, role), key(f.leaf) == role

    ranked = sorted((f for f in fields if f.axes_in(anchor) is not None), key=rank, reverse=True)
    if len(ranked) > 1 and rank(ranked[0]) == rank(ranked[1]):
        option = "time_offset" if role == "offset" else role
        raise InputError(
            f"{ranked[0].name} and {ranked[1].name} could both be the {_WORDS.get(role, role)} "
            f"of {anchor.name}. Set {option} to one of them."
        )
    return ranked[0] if ranked else None


class Roles:
    """The parts that a store's fields could play, given the user's overrides."""

    def __init__(self, store: Store, sensor: Sensor) -> None:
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

    def _pick(self, anchor: Field, role: str, chosen: str | None) -> Field | None:
        if chosen:
            return companion(self.fields, chosen, role, anchor)
        return _best(self.playing[role], anchor, role)

    def place(self, anchor: Field) -> tuple[Field, Field, bool] | None:
        """The two coordinates of `anchor`, and whether they are on the sphere."""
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
                found.append((x, y, east == "lon"))
                # A lone longitude and latitude beside x and y is the satellite's, or the origin's.
                if math.prod(x.shape) * math.prod(y.shape) > 1:
                    return found[-1]
        return found[0] if found else None

    def _time(self, anchor: Field) -> tuple[Field | None, Field | None]:
        sensor = self.sensor
        if sensor.time is False:
            return None, None
        chosen = sensor.time if isinstance(sensor.time, str) else None
        time = self._pick(anchor, "time", chosen) or self._pick(anchor, "date", None)
        if time is None:
            if hints := [f.name for f in self.fields if named(f.leaf, "timelike")]:
                self.store.notes.append(
                    f"No times were read. If they are in {' or '.join(hints[:3])}, set time to "
                    "one variable that holds whole dates and times."
                )
            return None, None
        insisted = sensor.time or sensor.time_units or "heading" in time.attrs
        if time.kind in ("number", "duration") and not dated(time) and not insisted:
            self.store.notes.append(
                f"{time.name} does not say from when it counts, so no times were read. "
                "Give time_units, such as 'seconds since 1993-01-01'."
            )
            return None, None
        if sensor.time_offset:
            return time, companion(self.fields, sensor.time_offset, "time_offset", anchor)
        # An offset refines a coarser reference; beside a time as detailed, it is something else.
        finer = [f for f in self.playing["offset"] if math.prod(f.shape) > math.prod(time.shape)]
        return time, _best(finer, anchor, "offset")

    def role(self, field: Field) -> str:
        """`coordinate`, `quality`, `value` if the field could be fitted, or else `other`."""
        sensor = self.sensor
        chosen = (sensor.lon, sensor.lat, sensor.x, sensor.y, sensor.time, sensor.time_offset)
        if (
            any(field in self.playing[role] for role in self.playing if role != "quality")
            or dated(field)
            or field.dims == (field.leaf,)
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
            place = self.place(field)
        except InputError:
            # Doubt about its coordinates is reported if this field is the one that is read.
            return "value" if math.prod(field.shape) > 1 else "other"
        lone = place and math.prod(place[0].shape) * math.prod(place[1].shape) == 1
        crowded = any(math.prod(f.shape) > 1 for f in self.playing["lon"] + self.playing["x"])
        return "value" if place and not (lone and crowded) else "other"

    def candidates(self) -> list[Field]:
        """The fields that could be meant when the user names none."""
        values = [f for f in self.fields if self.role(f) == "value"]
        links = ("bounds", "ancillary_variables", "coordinates")
        aside = {name for f in self.fields for link in links for name in f.text(link).split()}
        aside |= set(self.sensor.extras)
        main = [f for f in values if f.leaf not in aside and not f.leaf.startswith("truth")]
        return [f for f in self.fields if named(f.leaf, "value")] or main or values

    def value(self) -> Field:
        """The field to fit."""
        if self.sensor.value:
            return find(self.fields, self.sensor.value, "value")
        candidates = self.candidates()
        if len(candidates) > 1:
            raise InputError(
                f"Several variables could be the value. Choose one with --value NAME "
                f"(value= in Python or a settings file):{listing(candidates)}"
            )
        if not candidates:
            self.anchor()
            raise InputError(
                f"There is no variable of values beside the coordinates. Add a column named "
                f"value, or choose one with --value NAME:{listing(self.fields)}"
            )
        if "heading" in candidates[0].attrs and not named(candidates[0].leaf, "value"):
            self.store.notes.append(f"No column is named value, so {candidates[0].name} was read.")
        return candidates[0]

    def anchor(self) -> Field:
        """The largest field that has coordinates: its cells are the file's places."""
        for field in sorted(self.fields, key=lambda f: -math.prod(f.shape)):
            if self.place(field):
                return field
        raise self._placeless("")

    def _placeless(self, subject: str) -> InputError:
        return InputError(
            f"Found no longitude and latitude, nor x and y{subject}. "
            f"Set lon and lat (or x and y) to two of:{listing(self.fields)}"
        )

    def free_axes(self, value: Field) -> dict[int, np.ndarray]:
        """The axes of `value` that are neither place nor time, with the labels to pick from."""
        place = self.place(value) or ()
        used = [*place[:2], *self._time(value)]
        spanned = {axis for f in used if f is not None for axis in f.axes_in(value) or ()}
        free = [axis for axis, n in enumerate(value.shape) if n > 1 and axis not in spanned]
        return {axis: self._labels(value, axis) for axis in free}

    def _labels(self, value: Field, axis: int) -> np.ndarray:
        labels = self.store.labels(value, axis)
        return np.arange(min(value.shape[axis], 1_000_000)) if labels is None else labels

    def _picks(self, value: Field) -> dict[int, int]:
        picks = {}
        for dim, wanted in self.sensor.select.items():
            axes = [axis for axis, name in enumerate(value.dims) if key(name) == key(dim)]
            if not axes or "heading" in value.attrs:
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
                dim = value.dims[axis]
                raise InputError(
                    f"{value.name} has {value.shape[axis]:,} entries along {dim} at each place. "
                    f"Select one, as with --select {dim}={_menu(labels[:1])}, from {_menu(labels)}."
                )
        return picks

    def layout(self, value: Field) -> Layout:
        """How to read `value`."""
        if not (place := self.place(value)):
            raise self._placeless(f", that line up with {value.name}")
        time, offset = self._time(value)
        units = self.sensor.time_units or (time.units if time else "")
        return Layout(value, *place, time, units, offset, self._picks(value))


def _menu(labels: np.ndarray) -> str:
    words = [
        label if isinstance(label, str) else f"{label:.7g}" for label in labels[:2000].tolist()
    ]
    return ", ".join(words if len(words) <= 24 else [*words[:20], "...", words[-1]])
