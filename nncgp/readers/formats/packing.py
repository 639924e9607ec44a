"""Stored numbers to physical ones, by sections 2.5.1 and 8.1 of the CF conventions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from netCDF4 import default_fillvals

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.readers.formats.fields import Numbers

# HDF products spell the CF attributes in ways of their own.
_SPELLINGS = {
    "scalefactor": "scale_factor",
    "addoffset": "add_offset",
    "fillvalue": "_FillValue",
    "missingvalue": "missing_value",
    "codemissingvalue": "missing_value",
    "validrange": "valid_range",
    "validmin": "valid_min",
    "validmax": "valid_max",
    "unsigned": "_Unsigned",
    "units": "units",
    "unit": "units",
    "longname": "long_name",
    "standardname": "standard_name",
}
# These are applied in a different order by each product, so they are reported and not guessed.
_FOREIGN = {"slope": 1, "scale": 1, "intercept": 0, "offset": 0}


def standard_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes, with CF's spelling added for those that lack it."""
    bare = {str(k).lower().replace("_", "").replace(" ", ""): v for k, v in attrs.items()}
    return {_SPELLINGS[k]: v for k, v in bare.items() if k in _SPELLINGS} | dict(attrs)


def _attribute(attrs: Mapping[str, Any], name: str) -> np.ndarray:
    """A numeric attribute as a row of numbers, empty if it is absent or is not numeric."""
    found = np.ravel(attrs.get(name, []))
    if found.dtype.kind in "iuf":
        return found
    try:
        words = " ".join(found.astype(str)).replace(",", " ").split()
        return np.array([word.removesuffix("f") for word in words], dtype=float)
    except ValueError:
        return np.empty(0)


def _factor(attrs: Mapping[str, Any], name: str, default: float, variable: str) -> float:
    if name not in attrs:
        return default
    found = _attribute(attrs, name)
    if len(found) != 1 or not np.isfinite(found[0]) or (default and found[0] == 0):
        raise InputError(
            f"The {name} of {variable} is {attrs[name]!r}, which cannot unpack it. "
            "Unpack it yourself and pass the result from Python."
        )
    return float(str(found[0]))  # Through text, so that a single-precision 0.01 is 0.01.


def _whole_fills(attrs: Mapping[str, Any], stored: np.dtype, meant: np.dtype) -> np.ndarray:
    if meant.kind not in "iu":
        return np.empty(0)
    fills = _attribute(attrs, "_FillValue").tolist() or [default_fillvals[stored.str[1:]]]
    fills += _attribute(attrs, "missing_value").tolist()
    wrapped = [int(fill) % 2**64 for fill in fills if math.isfinite(fill)]
    return np.array(wrapped, dtype=np.uint64).astype(meant)


@dataclass(frozen=True)
class Packing:
    """How one variable is stored: value = stored * scale + offset, tested while still packed."""

    stored: np.dtype
    meant: np.dtype
    scale: float
    offset: float
    fills: np.ndarray
    whole_fills: np.ndarray  # The same as integers of the type `meant`, to the last bit.
    low: float
    high: float
    notes: tuple[str, ...]

    @classmethod
    def of(cls, name: str, stored: np.dtype, attrs: Mapping[str, Any]) -> Packing:
        """The packing that a variable's type and attributes declare."""
        meant = stored = stored.newbyteorder("=")
        unsigned = str(attrs.get("_Unsigned", "")).lower()
        if stored.kind in "iu" and unsigned in ("true", "false"):
            meant = np.dtype(f"{'u' if unsigned == 'true' else 'i'}{stored.itemsize}")

        def declared(attribute: str) -> Floats:
            found = _attribute(attrs, attribute)
            if stored.kind == "f":
                with np.errstate(over="ignore"):
                    return found.astype(stored).astype(float)
            found = found.astype(float)
            if stored.kind == "i" and meant.kind == "u":
                return np.where(found < 0, found + 2.0 ** (8 * stored.itemsize), found)
            return found

        scale = _factor(attrs, "scale_factor", 1.0, name)
        offset = _factor(attrs, "add_offset", 0.0, name)
        fills = [declared("_FillValue"), declared("missing_value")]
        # Cells never written hold the library's fill. Bytes use all of their values.
        if not len(fills[0]) and stored.itemsize > 1 and stored.str[1:] in default_fillvals:
            fills.append(np.array([default_fillvals[stored.str[1:]]], stored).view(meant))
        whole = len(declared("valid_range")) == 2
        names = ["valid_range"] if whole else ["valid_min", "valid_max"]
        lows = declared("valid_range")[:1] if whole else declared("valid_min")
        highs = declared("valid_range")[1:] if whole else declared("valid_max")
        bounds = np.array([[*lows, -np.inf][0], [*highs, np.inf][0]])
        notes = [
            f"{name} has the attribute {attribute}, which is not CF and was not applied."
            for attribute in attrs
            if (_attribute(attrs, attribute) != _FOREIGN.get(str(attribute).lower(), np.nan)).any()
            and str(attribute).lower() in _FOREIGN
        ]
        floating = any(_attribute(attrs, n).dtype.kind == "f" for n in names if n in attrs)
        if floating and meant.kind in "iu" and (scale, offset) != (1, 0):
            # CF wants the range in the stored type. One in the unpacked type means unpacked units,
            # unless it is whole numbers that the stored type could not reach once packed.
            packed, given = np.sort((bounds - offset) / scale), bounds[np.isfinite(bounds)]
            reach = np.abs(packed[np.isfinite(packed)]).max(initial=0) <= np.iinfo(meant).max + 1
            if reach or (given % 1 != 0).any():
                bounds = packed + [-0.01, 0.01]
                notes.append(
                    f"The valid range of {name} is not in its stored type, "
                    "so it was taken to be in unpacked units."
                )
        marks, exact = np.concatenate(fills).astype(float), _whole_fills(attrs, stored, meant)
        return cls(stored, meant, scale, offset, marks, exact, bounds[0], bounds[1], tuple(notes))

    def unpack(self, raw: np.ndarray) -> Numbers:
        """Physical values, NaN at fills, and which of the others are outside the valid range."""
        with np.errstate(invalid="ignore", over="ignore"):
            stored = raw.astype(self.stored, copy=False).view(self.meant)
            packed = stored.astype(float)
            read = self._screen(packed * self.scale + self.offset, packed)
        if self.meant.kind not in "iu" or read.packed is not None:
            return read
        if self.meant.itemsize == 8:  # As floats, a fill and its neighbors are one number.
            mistaken = (np.abs(packed) > 2**53) & ~np.isin(stored, self.whole_fills)
            read = read._replace(values=np.where(mistaken, packed, read.values))
        return read._replace(whole=stored)

    def screen(self, unpacked: np.ndarray) -> Numbers:
        """The same for values that xarray has unpacked, which it does without the valid range."""
        if unpacked.dtype.kind in "iu" and (self.scale, self.offset) == (1, 0):
            return self.unpack(unpacked)
        values = unpacked.astype(float)
        packed = (values - self.offset) / self.scale
        return self._screen(values, packed.round() if self.stored.kind in "iu" else packed)

    def _screen(self, values: Floats, packed: Floats) -> Numbers:
        gap = np.isin(packed, self.fills) | ~np.isfinite(values)
        outside = ~gap & ((packed < self.low) | (packed > self.high))
        scaled = (self.scale, self.offset) != (1, 0)
        return Numbers(np.where(gap, np.nan, values), outside, packed if scaled else None)
