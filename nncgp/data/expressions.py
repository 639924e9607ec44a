"""Filters and covariate terms. Both are parsed from text, and never run as code."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.base.errors import InputError

_NAME = r"[\w/][\w/.\- ]*?"
_FILTER = re.compile(
    rf"(?:abs\(\s*(?P<absolute>{_NAME})\s*\)|(?P<name>{_NAME})(?:\s*&\s*(?P<bits>\d{{1,15}}))?)"
    r"""\s*(?P<sign><=|>=|==|!=|<|>|=)\s*(?P<bound>"[^"]*"|'[^']*'|[\w.+-]+)"""
)
_TERM = re.compile(rf"(?P<name>{_NAME})(?:\s*(?:\^|\*\*)\s*(?P<power>[12]))?")
_LONGEST = 200


@dataclass(frozen=True)
class Filter:
    """A test that a row must pass, such as `quality_level >= 4` or `flags & 2 == 0`."""

    text: str
    variable: str
    sign: str
    bound: float | str
    bits: int | None = None
    absolute: bool = False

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
        bits = None if parts["bits"] is None else int(parts["bits"])
        absolute = parts["absolute"] is not None
        bound: float | str
        try:
            bound = float(parts["bound"])
            if not math.isfinite(bound):
                raise refusal
        except ValueError:
            if sign not in ("==", "!=") or absolute or bits or parts["bound"][0] not in "\"'":
                raise refusal from None
            bound = parts["bound"][1:-1]
        return cls(text, parts["absolute"] or parts["name"], sign, bound, bits, absolute)

    def passes(self, values: np.ndarray) -> Bools:
        """Which of the variable's values pass. A missing one never does."""
        if isinstance(self.bound, str):
            same = np.strings.lower(values) == self.bound.lower()
            return (values != "") & (same == (self.sign == "=="))
        known = np.isfinite(values)
        if self.bits is not None:
            values = np.where(known, values, 0).astype(np.int64) & self.bits
        if self.absolute:
            values = np.abs(values)
        # A 0.1 stored in single precision must still equal the 0.1 that was typed.
        slack = abs(self.bound) * (1e-14 if self.bound.is_integer() else 1e-7)
        below, above = values < self.bound - slack, values > self.bound + slack
        verdicts = {"<": below, ">": above, "<=": ~above, ">=": ~below, "!=": below | above}
        return known & verdicts.get(self.sign, ~(below | above))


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
