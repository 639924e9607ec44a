"""What every format offers: named fields over named axes, read a block at a time."""

from __future__ import annotations

import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints, Times
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor

Kind = Literal["number", "text", "time", "duration"]


def key(name: str) -> str:
    """A name without its case, accents, spacing and punctuation."""
    letters = unicodedata.normalize("NFKD", name).lower()
    bare = "".join(c for c in letters if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", bare).strip("_")


def unnamed_axes(dims: Sequence[str]) -> bool:
    """Whether the names of these axes were made up by the library, for HDF5 or HDF4."""
    return all(dim.startswith(("phony_dim", "fakeDim")) for dim in dims)


@dataclass(frozen=True, eq=False)
class Field:
    """A variable or a column. Inside a group, its name is its path: `PRODUCT/latitude`."""

    name: str
    kind: Kind
    dims: tuple[str, ...] = ("row",)
    shape: tuple[int, ...] = (2,)  # A table's length is unknown until it is read.
    attrs: Mapping[str, Any] = field(default_factory=dict)
    group: str = ""
    # Pairs of one of our axes, such as stations, and an axis of observations that it spreads over.
    spreads: set[tuple[str, str]] = field(default_factory=set)

    @property
    def leaf(self) -> str:
        """The name without its group."""
        return self.name.removeprefix(f"{self.group}/") if self.group else self.name

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    @property
    def is_column(self) -> bool:
        """Whether this is a table's column."""
        return "heading" in self.attrs

    def nearness(self, other: Field) -> tuple[int, int]:
        """Greater for a field in the same group, then for one that shares more of its path."""
        ours, theirs = (f.group.split("/") if f.group else [] for f in (self, other))
        shared = len(os.path.commonprefix([ours, theirs]))
        return shared, shared == len(ours)

    @property
    def units(self) -> str:
        """The units as the file spells them."""
        return self.text("units")

    def text(self, attribute: str) -> str:
        """An attribute as text, empty if there is none."""
        found = self.attrs.get(attribute, "")
        return (found.decode(errors="replace") if isinstance(found, bytes) else str(found)).strip()

    def axes_in(self, anchor: Field) -> tuple[int | None, ...] | None:
        """The axis of `anchor` that each of ours runs along, or None if the two do not line up.

        An axis of length one lines up with anything. Plain HDF5 does not name its axes, so those
        are told by their lengths.
        """
        if self.dims == anchor.dims and self.shape == anchor.shape:
            return tuple(range(len(self.dims)))
        unnamed = unnamed_axes(self.dims) or unnamed_axes(anchor.dims)
        if unnamed and self.shape == anchor.shape:
            return tuple(range(len(self.dims)))
        axes: list[int | None] = []
        for dim, length in zip(self.dims, self.shape, strict=True):
            same = [i for i, n in enumerate(anchor.shape) if n == length and i not in axes]
            named = [i for i in same if anchor.dims[i] == dim]
            over = [i for i, name in enumerate(anchor.dims) if (dim, name) in self.spreads]
            if over and not named and over[0] not in axes:
                axes.append(over[0])
            elif length == 1:
                axes.append(None)
            elif unnamed and len(same) > 1 and len(self.dims) == 1:
                return None
            elif named or (unnamed and same):
                axes.append((named or same)[0])
            else:
                return None
        return tuple(axes)


class Numbers(NamedTuple):
    """A field's values, NaN where missing."""

    values: Floats
    outside: Bools  # Which lie outside the declared valid range.
    packed: Floats | None = None  # The integers that were stored, if they were scaled.
    whole: Ints | None = None  # The values as integers, if they are: a float holds only 53 bits.


class Stamps(NamedTuple):
    """A field's times, NaT where missing."""

    values: Times
    zoned: Bools | bool  # Which stated their zone, and so are in UTC by now.
    counts: Numbers | None = None  # The numbers that were stored, if they were numbers.
    unreadable: Bools | bool = False  # Which hold text that is no time.


class Block(Protocol):
    """A run of rows. Every method gives one entry a row."""

    size: int

    def located(self) -> Ints:
        """Where each row is in the file: a table's line, or the flat index of an array's cell."""

    def numbers(self, field: Field) -> Numbers:
        """The values as numbers."""

    def angles(self, field: Field, letters: str) -> Numbers:
        """The same for degrees, which may be spelled with one of two `letters`: `EW` or `NS`."""

    def times(self, field: Field, units: str) -> Stamps:
        """The values as times. Numbers count `units`."""

    def texts(self, field: Field) -> np.ndarray:
        """The values as text, empty where missing."""


class Store:
    """An open file or object. `notes` and `skipped` (rows, by reason) grow as it is read."""

    def __init__(self, sensor: Sensor, attrs: Mapping[Any, Any]) -> None:
        self.sensor = sensor
        self.gaps = [mark for mark in sensor.missing or () if isinstance(mark, str)]
        self.fields: Sequence[Field] = []
        self.attrs = attrs
        self.simulated = str(attrs.get("simulated", "")).lower() in ("true", "1")
        self.notes: list[str] = []
        self.skipped: Counter[str] = Counter()

    def note(self, text: str) -> None:
        """Say something once."""
        if text not in self.notes:
            self.notes.append(text)

    def labels(self, anchor: Field, axis: int) -> np.ndarray | None:
        """The coordinate values along one axis of `anchor`, if it has any."""
        return None

    def ends(self, bounds: Field, of: Field) -> tuple[Field, ...]:
        """The two columns of the `bounds` of a coordinate, each as a field shaped like that."""
        return ()

    def blocks(
        self, anchor: Field, picks: Mapping[int, int], wanted: Sequence[Field]
    ) -> Iterator[Block]:
        """The cells of `anchor` in order, with each axis in `picks` held at one position."""
        raise NotImplementedError


def listing(fields: Sequence[Field], most: int = 30) -> str:
    """Fields with their units and long names, one a line."""
    lines = [
        f"\n  {f.name}"
        + (f" [{f.units}]" if f.units else "")
        + (f": {f.text('long_name')[:80]}" if f.text("long_name") else "")
        for f in fields[:most]
    ]
    return "".join(lines) + (f"\n  and {len(fields) - most} more" if len(fields) > most else "")


def unique_name(fields: Sequence[Field], field: Field) -> str:
    """What `find` takes to mean this field: its name, or its heading if others share the name."""
    shared = sum(other.name == field.name for other in fields) > 1
    return (shared and field.text("heading")) or field.name


def find(fields: Sequence[Field], name: str, role: str, near: Field | None = None) -> Field:
    """The field that the user means by `name`: as typed, in any group or case, or by long name."""
    tests = (
        lambda f: f.name == name.lstrip("/"),
        lambda f: f.leaf == name,
        lambda f: f.text("heading") == name.strip(),
        lambda f: key(name) in (key(f.name), key(f.leaf), key(f.text("heading")) or None),
        lambda f: f.text("long_name").lower() == name.lower(),
    )
    for test in tests:
        found = [f for f in fields if test(f)]
        if near is not None and len(found) > 1:
            found = [f for f in found if f.axes_in(near) is not None] or found
            nearest = max(f.nearness(near) for f in found)
            found = [f for f in found if f.nearness(near) == nearest]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{len(found)} variables are called {name!r}. "
                f"Give the full name of one, or rename the others:{listing(found)}"
            )
    raise InputError(f"There is no variable {name!r} for {role}. Choose from:{listing(fields)}")
