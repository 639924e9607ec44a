"""What a corrected copy holds in place of one variable."""

from __future__ import annotations

from dataclasses import dataclass

from nncgp.base.arrays import Floats, Ints
from nncgp.readers.formats.names import COPY_SUFFIXES

UNCORRECTED, _RANDOM, _SYSTEMATIC = COPY_SUFFIXES
# The suffix of each new variable, in the order of `Change.values`, and what it holds.
NEW = {
    "": "on the scale of {}",
    _RANDOM: "uncertainty on the scale of {} that averages out: noise and discrepancy",
    _SYSTEMATIC: "uncertainty on the scale of {} that does not average out: the correction's",
}


@dataclass(frozen=True, eq=False)
class Change:
    """(3, n) `values` for the `cells` of `variable`, as the reader names and locates them.

    The `blank` cells held a number, and have no corrected one. The variable named by `subtract` is
    still to be taken off the first row of `values`, as it was off the original's.
    """

    variable: str
    cells: Ints
    values: Floats
    blank: Ints
    reference: str
    subtract: str | None
