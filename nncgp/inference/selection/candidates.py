"""The record of the selection stage: a row for each model that it considered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.inference.selection.pilot import Pilot
from nncgp.model.structure import Structure
from nncgp.prediction.crossvalidation import rmse_difference


@dataclass(frozen=True)
class Candidate:
    """A row of `Fit.candidates`, which explains the columns."""

    question: str
    model: str
    score: float = np.nan
    gain: float = np.nan
    gain_sd: float = np.nan
    rmspe: float = np.nan
    rmspe_gain: float = np.nan
    rmspe_gain_sd: float = np.nan
    kept: bool = False
    note: str = ""


def describe(pilot: Pilot, structure: Structure | None = None) -> str:
    """The pilot's model in words, or that model with another structure."""
    structure = structure or pilot.parameters.structure
    parts = {
        structure.covariance: True,
        f"{structure.scales} scales": structure.scales > 1,
        f"{structure.differences} scales of discrepancy": structure.differences > 1,
        "anisotropic": pilot.parameters.design.stretch is not None,
        "robust noise": pilot.parameters.design.misfit is not None,
        "uneven variance": pilot.sample.factors is not None,
    }
    return ", ".join(words for words, present in parts.items() if present)


def compare(
    question: str,
    pilot: Pilot,
    rival: Floats,
    errors: float = constants.CLEAR_ERRORS,
    forced: str = "",
) -> Candidate:
    """The pilot against a `rival`'s scores of the same terms.

    It is kept if it gains a clear amount, and so many standard `errors`; or for a `forced` reason.
    """
    gains = pilot.scores - rival
    gain, sd = float(gains.sum()), float(gains.std() * np.sqrt(len(gains)))
    kept = bool(forced) or gain > max(constants.CLEAR_GAIN, errors * sd)
    return Candidate(
        question, describe(pilot), float(pilot.scores.sum()), gain, sd, kept=kept, note=forced
    )


def compare_across_gaps(
    question: str, pilot: Pilot, rival: Pilot, errors: float = constants.GAP_ERRORS
) -> Candidate:
    """As `compare`, but it is kept if it predicts across gaps in the reference clearly better."""
    row = compare(question, pilot, rival.scores)
    if pilot.across_gaps is None or rival.across_gaps is None:
        return replace(row, kept=False, note="too few observations for gaps")
    (ours, groups), (theirs, _) = pilot.across_gaps, rival.across_gaps
    rmspe, (gain, sd) = (
        float(np.sqrt(np.square(ours).mean())),
        rmse_difference(theirs, ours, groups),
    )
    kept = gain > max(constants.GAP_GAIN * rmspe, errors * sd)
    return replace(row, rmspe=rmspe, rmspe_gain=gain, rmspe_gain_sd=sd, kept=kept)


def beats(pilot: Pilot, rival: Pilot) -> bool:
    return compare("", pilot, rival.scores).kept


def as_table(candidates: Sequence[Candidate]) -> pd.DataFrame:
    return pd.DataFrame(map(vars, candidates))
