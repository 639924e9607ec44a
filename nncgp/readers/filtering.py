"""Applying a filter to numbers, to text, and to flags by the names of their meanings."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from nncgp.base.arrays import Bools
from nncgp.base.errors import InputError
from nncgp.data.expressions import Filter
from nncgp.data.sensor import Sensor
from nncgp.readers import fill_values
from nncgp.readers.formats import cells
from nncgp.readers.formats.fields import Block, Field, key

GAPS = ("na", "nan", "n/a", "null", "none", "-", "--")


def _listed(field: Field, attribute: str) -> list[int | str]:
    """The entries of `flag_values` or `flag_masks`, which some files spell out as text."""
    entries = []
    for entry in np.ravel(field.attrs.get(attribute, [])).tolist():
        text = entry.decode(errors="replace") if isinstance(entry, bytes) else str(entry)
        entries += text.replace(",", " ").split()
    whole = [re.fullmatch(r"(-?\d{1,20})(\.0*|[ubsl]*)", entry.lower()) for entry in entries]
    return [int(found[1]) if found else text for found, text in zip(whole, entries, strict=True)]


def _meaning(field: Field, name: str) -> tuple[int | None, int | str | None] | None:
    """The mask and the value of one of a flag's meanings (CF conventions, section 3.5)."""
    meanings = [key(meaning) for meaning in field.text("flag_meanings").split()]
    if key(name) not in meanings:
        return None
    masks, values = _listed(field, "flag_masks"), _listed(field, "flag_values")
    # Real granules leave out the last mask, which their signed type cannot hold.
    if len(meanings) in (8, 16, 32) and masks == [2**bit for bit in range(len(meanings) - 1)]:
        masks.append(2 ** len(masks))
    fitting = {len(masks), len(values)} - {0} == {len(meanings)}
    if not fitting or meanings.count(key(name)) > 1 or any(isinstance(m, str) for m in masks):
        raise InputError(
            f"The flag_meanings of {field.name} do not pair {name} with one flag. Filter by number."
        )
    at = meanings.index(key(name))
    return int(masks[at]) % 2**64 if masks else None, values[at] if values else None


def _unknown(field: Field, name: str, test: Filter) -> InputError:
    meanings = ", ".join(field.text("flag_meanings").split()[:64])
    if meanings:
        return InputError(f"{field.name} has no meaning {name!r}. Choose from: {meanings}.")
    if field.kind == "text" and test.bits is None:
        return InputError(f"{field.name} holds text: put {name} in quotes in {test.text}.")
    return InputError(f"{field.name} holds numbers, and names no meanings: mend {test.text}.")


def _resolved(test: Filter, field: Field) -> Filter:
    """The filter with numbers in place of the names of meanings."""
    if isinstance(test.bits, str):
        if (found := _meaning(field, test.bits)) is None:
            raise _unknown(field, test.bits, test)
        if found[0] is None or found[1] not in (None, found[0]):
            raise InputError(
                f"{test.bits} is a value of {field.name}, not a bit. "
                f"Write {field.leaf} != '{test.bits}', or the same with ==."
            )
        return replace(test, bits=found[0])
    if not isinstance(test.bound, str):
        return test
    if (found := _meaning(field, test.bound)) is None:
        if field.kind != "text" and (number := cells.number(test.bound, ".")) is not None:
            return replace(test, bound=number)
        if not test.quoted or field.text("flag_meanings") and field.kind != "text":
            raise _unknown(field, test.bound, test)
        return test
    mask, value = found
    if mask is None:
        return replace(test, bound=value if value is not None else test.bound)
    if test.sign not in ("==", "!="):
        raise InputError(f"{test.bound} is a bit of {field.name}. Test it with == or !=.")
    if isinstance(value, int):
        return replace(test, bits=mask, bound=value % 2**64)
    return replace(test, bits=mask, bound=0, sign="!=" if test.sign == "==" else "==")


def _texts_pass(texts: np.ndarray, test: Filter, field: Field, sensor: Sensor) -> Bools:
    """Text against text, in any case; or against a number, as Argo's flags '1' to '9' are."""
    if isinstance(test.bound, str) and test.sign not in ("==", "!="):
        raise InputError(f"{field.name} holds text, which has no order: mend {test.text}.")
    gaps = {"", *map(str, sensor.missing or ())}

    @cache
    def passes(text: str) -> bool:
        if text in gaps:
            return False
        if isinstance(test.bound, str):
            return (text.lower() == test.bound.lower()) == (test.sign == "==")
        if re.fullmatch(r"\d{1,19}", text):
            return bool(test.passes(np.array([int(text)], dtype=np.uint64))[0])
        if (number := cells.number(text, ".")) is None or test.bits is not None:
            return test.sign == "!=" and test.bits is None and text.lower() not in GAPS
        return bool(test.passes(np.array([number]))[0])

    return np.array([passes(text) for text in texts], dtype=bool)


def passing(block: Block, test: Filter, field: Field, sensor: Sensor) -> Bools:
    """Which rows pass a filter on `field`. A missing entry never does."""
    test = _resolved(test, field)
    # A table's column may mix letters and digits, so there the quotes decide.
    if test.quoted if field.is_column else field.kind == "text":
        return _texts_pass(block.texts(field), test, field, sensor)
    if isinstance(test.bound, str):
        raise _unknown(field, test.bound, test)
    values, outside, _, whole = block.numbers(field)
    # Products add flag bits and forget to widen the range, so a bit test pays it no heed.
    heeded = not sensor.ignore_valid_range and test.bits is None
    known = np.isfinite(values) & ~(outside & heeded) & ~fill_values.marked(values, sensor)
    if whole is None and test.bits is not None:
        if (np.abs(values[known]) >= 2**53).any():
            raise InputError(
                f"{field.name} has been turned into floating point, which loses the low bits of "
                "64-bit flags. Read the file itself, or keep the flags as integers."
            )
        whole = np.where(known, values, 0).astype(np.int64)
    return known & test.passes(values if whole is None else whole)
