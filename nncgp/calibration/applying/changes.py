"""What a corrected copy holds in place of one variable."""

from __future__ import annotations

from dataclasses import dataclass

from nncgp.base.arrays import Floats, Ints

UNCORRECTED = "_uncorrected"
# The suffix of each new variable, in the order of `Change.values`, and what it holds.
NEW = {
    "": "on the scale of {}",
    "_random_sd": "uncertainty on the scale of {} that averages out: noise and discrepancy",
    "_systematic_sd": "uncertainty on the scale of {} that does not average out: the correction's",
}


@dataclass(frozen=True, eq=False)
class Change:
    """(3, n) `values` for the `cells` of `variable`, as the reader names and locates them."""

    variable: str
    cells: Ints
    values: Floats
    reference: str
