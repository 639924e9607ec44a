"""The lower sensors' readings on the reference's scale, by a fit or by a stored correction."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nncgp.base import wording
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.calibration.applying.choosing import choose
from nncgp.calibration.applying.memory import corrected_copy
from nncgp.calibration.calibration import calibrate, stored_of
from nncgp.calibration.stored import StoredCorrection
from nncgp.data.swath import Swath
from nncgp.results.fit import Fit, outcome_of


@dataclass(frozen=True)
class Corrections:
    """Each lower sensor's corrected values, how their fit ended, and what must be said of them."""

    values: Sequence[Floats]
    status: str
    notes: list[str]


def _corrected(swath: Swath, channel: StoredCorrection) -> Floats:
    # Without its other variables, by which an earlier correction would be refused a second.
    return corrected_copy(replace(swath, ancillary={}), [channel], (), "")[0].value


def _unfinished(status: str) -> list[str]:
    return [f"About the correction: {label}"] if (label := wording.label(status, False)) else []


def from_fit(fit: Fit) -> Corrections:
    """For the observations that the fit used."""
    calibration, used = calibrate(fit), outcome_of(fit).parameters.design.swaths
    *lower, top = used
    values = [_corrected(swath, stored_of(calibration, n)) for n, swath in enumerate(lower, 1)]
    notes = _unfinished(fit.status)
    notes.append(
        "The correction was fitted to these same observations. For an independent test, validate "
        "another period or other stations with the correction's file."
    )
    if unused := sum(map(len, fit.model.swaths)) - sum(map(len, used)):
        notes.append(f"The {unused:,} observations that the fit withheld or dropped are left out.")
    if top.covariates:
        notes.append(
            f"Corrected values are for {', '.join(top.covariates)} = 0 in {top.name}, whose own "
            "readings are as they were read."
        )
    return Corrections(values, fit.status, notes)


def from_file(correction: Any, swaths: Sequence[Swath]) -> Corrections:
    """By anything that `nncgp.apply` takes. Several lower sensors are told apart by name."""
    values, notes, status = [], [], "converged"
    for swath in swaths[:-1]:
        c, *others = choose(correction, swath.name if len(swaths) > 2 else None, hint=swath.name)
        if others:
            raise InputError(
                f"The correction of {c.sensor} has {len(others) + 1} channels. Give the correction "
                "of one channel, or apply it first and validate the copies."
            )
        values.append(_corrected(swath, c))
        status = max(status, c.status, key=lambda own: own != "converged")
        if c.sensor != swath.name:
            notes.append(f"{swath.name} was given the correction of {c.sensor}.")
        if swath.time is not None and (outside := int(np.sum(~c.holds_at(swath.time)))):
            notes.append(
                f"{outside:,} of the {len(swath):,} observations of {swath.name} lie outside the "
                "period that its correction was fitted to."
            )
    return Corrections(values, status, _unfinished(status) + notes)
