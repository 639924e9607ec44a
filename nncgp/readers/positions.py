"""Where a file's observations are: at its coordinates, or at a fixed station."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.data.options import parse_position
from nncgp.data.sensor import Sensor
from nncgp.readers.formats.fields import Block, Field, Numbers, Store, key
from nncgp.readers.formats.names import named, reversed_angle


class Positions(Protocol):
    """A way to place the rows of a block."""

    @property
    def sphere(self) -> bool:
        """Whether they are longitudes and latitudes."""

    @property
    def single(self) -> bool:
        """Whether the whole file has one position."""

    @property
    def fields(self) -> Sequence[Field]:
        """The fields that it reads."""

    def read(self, block: Block) -> list[tuple[str, Numbers]]:
        """The name and values of each coordinate. Angles are degrees east, then north."""


@dataclass(frozen=True)
class Coordinates:
    """Positions from two of the file's fields."""

    x: Field
    y: Field
    sphere: bool
    parts: Mapping[tuple[Field, str], Field]  # What `angle_parts` finds for each of the two.

    @property
    def single(self) -> bool:
        return self.x.size * self.y.size == 1

    @property
    def fields(self) -> list[Field]:
        return [self.x, self.y, *self.parts.values()]

    def read(self, block: Block) -> list[tuple[str, Numbers]]:
        read = self._degrees if self.sphere else lambda block, field: block.numbers(field)
        return [(field.name, read(block, field)) for field in (self.x, self.y)]

    def _degrees(self, block: Block, field: Field) -> Numbers:
        # A letter in the cell outranks the heading: 70 W under degrees_west is negated once.
        letters = ("EW" if field is self.x else "NS")[:: -1 if reversed_angle(field) else 1]
        numbers = block.angles(field, letters)
        values = -numbers.values if reversed_angle(field) else numbers.values
        if key(field.units) in ("rad", "radian", "radians"):
            values = np.degrees(values)
        for part, share in (("minutes", 60), ("seconds", 3600)):
            # Beside decimal degrees, lat_min is something else.
            if (field, part) in self.parts and not (numbers.values % 1 > 0).any():
                finer = block.numbers(self.parts[field, part]).values / share
                values = values + np.copysign(finer, values)
        if (field, "side") in self.parts:
            signs = {"EN"[field is self.y]: 1, "WS"[field is self.y]: -1}
            sides = block.texts(self.parts[field, "side"])
            values = np.abs(values) * [signs.get(side[:1].upper(), np.nan) for side in sides]
        if field is self.y:  # Rounding can put a pole just past 90.
            values = np.where(np.abs(np.abs(values) - 90) < 1e-4, values.clip(-90, 90), values)
        return Numbers(values, numbers.outside)


def angle_parts(
    fields: Sequence[Field], angle: Field, sides: str
) -> dict[tuple[Field, str], Field]:
    """The columns that go with one such as `lat_deg`: its minutes, seconds and hemisphere."""
    stem, whole = re.subn(r"_deg(rees?)?$", "", key(angle.leaf))
    patterns = {"side": rf"{stem}_(hem(isphere)?|dir(ection)?)|({stem}_)?{sides[0]}_?{sides[1]}"}
    if whole:
        patterns |= {"minutes": rf"{stem}_min(utes?)?", "seconds": rf"{stem}_sec(onds?)?"}
    return {
        (angle, part): field
        for field in (fields if angle.is_column else ())
        for part, pattern in patterns.items()
        if field.kind == ("text" if part == "side" else "number")
        if re.fullmatch(pattern, key(field.leaf))
    }


@dataclass(frozen=True)
class Station:
    """One position for the whole file. `notes` says where it is from, unless the user gave it."""

    lon: float
    lat: float
    notes: tuple[str, ...] = ()
    sphere = single = True
    fields = ()

    def read(self, block: Block) -> list[tuple[str, Numbers]]:
        inside = np.zeros(block.size, dtype=bool)
        pairs = (("lon", self.lon), ("lat", self.lat))
        return [(name, Numbers(np.full(block.size, angle), inside)) for name, angle in pairs]


def _attribute(store: Store, role: str) -> object:
    """The one longitude or latitude that the global attributes give, if they do."""
    ends = {str(store.attrs.get(f"geospatial_{role}_{end}")) for end in ("min", "max")}
    stated = [str(value) for name, value in store.attrs.items() if named(str(name), role)]
    return stated[0] if len(stated) == 1 else ends.pop() if len(ends) == 1 else None


def fixed(store: Store, sensor: Sensor) -> Station | None:
    """The station that the user gives, or else the file's global attributes."""
    if sensor.position:
        return Station(*sensor.position)
    try:
        lon, lat = parse_position([_attribute(store, role) for role in ("lon", "lat")]) or (0, 0)
    except InputError:
        return None
    return Station(lon, lat, ("The position was taken from the file's global attributes.",))


def check_angles(lon: Floats, lat: Floats) -> None:
    """Refuse coordinates that cannot be degrees on the sphere."""
    east, north = np.abs(lon).max(initial=0), np.abs(lat).max(initial=0)
    if east > 720 or north > 360:
        raise InputError(
            f"Longitude reaches {east:g} and latitude {north:g}, which are not degrees. If they "
            "are projected, read them as x and y with their crs; if they mark gaps, list them "
            "under missing."
        )
    if north > 90:
        raise InputError(
            f"Latitude reaches {north:g}: are lon and lat swapped? If so, name the right "
            "variables with the options lon and lat; if not, filter those rows out."
        )
