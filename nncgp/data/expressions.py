"""Filters and covariate terms. Both are parsed from text, and never run as code."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.base.errors import InputError

_NAME = r"[\w/][\w/.\- ]*?"
_QUOTED = "\"[^\"]*\"|'[^']*'"
_FILTER = re.compile(
    rf"(?:abs\(\s*(?P<absolute>{_NAME})\s*\)"
    rf"|(?P<name>{_NAME})(?:\s*&\s*(?P<bits>{_QUOTED}|[\w.+@-]+))?)"
    rf"\s*(?P<sign><=|>=|==|!=|<|>|=)\s*(?P<bound>{_QUOTED}|[\w.+@-]+)"
)
_TERM = re.compile(rf"(?P<name>{_NAME})(?:\s*(?:\^|\*\*)\s*(?P<power>[12]))?")
_LONGEST = 200


def _literal(text: str) -> float | str:
    """A whole number to the last digit, another number, or else the text without its quotes."""
    for read in (int, partial(int, base=0), float):
        with suppress(ValueError):
            return read(text)
    return text[1:-1] if text[0] in "\"'" else text


@dataclass(frozen=True)
class Filter:
    """A test that a row must pass, such as `quality_level >= 4` or `flags & 2 == 0`.

    Text in `bound` or `bits` is one of a flag's meanings, unless it is `quoted` and the variable
    holds text.
    """

    text: str
    variable: str
    sign: str
    bound: float | str
    bits: int | str | None = None
    absolute: bool = False
    quoted: bool = False

    @classmethod
    def parse(cls, text: str) -> Filter:
        """The filter that `text` spells."""
        text = text.strip().replace("≥", ">=").replace("≤", "<=")
        refusal = InputError(
            f"Cannot read the filter {text[:_LONGEST]!r}. Write one comparison, such as "
            "quality_level >= 4, abs(zenith) < 30, flags & 2 == 0 or surface == 'sea'."
        )
        if len(text) > _LONGEST or not (parts := _FILTER.fullmatch(text)):
            raise refusal
        sign = "==" if parts["sign"] == "=" else parts["sign"]
        bound, bits = _literal(parts["bound"]), parts["bits"] and _literal(parts["bits"])
        absolute, quoted = parts["absolute"] is not None, parts["bound"][0] in "\"'"
        if isinstance(bits, float) or (isinstance(bits, int) and not 0 <= bits < 2**64):
            raise refusal
        if isinstance(bound, str):
            if absolute or bits is not None or not (quoted or sign in ("==", "!=")):
                raise refusal
        elif not abs(bound) < 1e300:
            raise refusal
        return cls(text, parts["absolute"] or parts["name"], sign, bound, bits, absolute, quoted)

    def passes(self, values: np.ndarray) -> Bools:
        """Which numbers pass, once meanings have been looked up. Integers are compared exactly."""
        bound = float(self.bound) if isinstance(self.bound, str) else self.bound
        if self.bits is not None:
            values = values.astype(np.uint64) & np.uint64(self.bits)
        if self.absolute:
            values = np.abs(values.astype(float))
        slack: float = 0
        if values.dtype.kind == "f":
            # A 0.1 stored in single precision must still equal the 0.1 that was typed.
            slack = abs(bound) * (1e-7 if bound % 1 else 1e-14)
        below, above = values < bound - slack, values > bound + slack
        verdicts = {"<": below, ">": above, "<=": ~above, ">=": ~below, "!=": below | above}
        return verdicts.get(self.sign, ~(below | above))


@dataclass(frozen=True)
class Term:
    """A covariate: a variable, as in `scan_angle`, or its square, as in `scan_angle^2`."""

    variable: str
    power: int

    @classmethod
    def parse(cls, text: str) -> Term:
        """The term that `text` spells."""
        if len(text) > _LONGEST or not (parts := _TERM.fullmatch(text.strip())):
            raise InputError(
                f"Cannot read the covariate {text[:_LONGEST]!r}. "
                "Give a variable or its square, such as scan_angle or scan_angle^2."
            )
        return cls(parts["name"], int(parts["power"] or 1))

    def apply(self, values: Floats) -> Floats:
        """The term's column, from the variable's values."""
        with np.errstate(over="ignore"):
            return values**self.power

    def __str__(self) -> str:
        return self.variable if self.power == 1 else f"{self.variable}^{self.power}"
