"""The record of the selection stage: a row for each model that it considered."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.inference.selection.pilot import Pilot
from nncgp.model.structure import Structure


@dataclass(frozen=True)
class Candidate:
    """A row of `Fit.candidates`, which explains the columns."""

    question: str
    model: str
    score: float = np.nan
    gain: float = np.nan
    gain_sd: float = np.nan
    kept: bool = False
    note: str = ""


def describe(pilot: Pilot, structure: Structure | None = None) -> str:
    """The pilot's model in words, or that model with another structure."""
    structure = structure or pilot.parameters.structure
    parts = {
        structure.covariance: True,
        f"{structure.scales} scales": structure.scales > 1,
        f"{structure.differences} scales of discrepancy": structure.differences > 1,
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
    return Candidate(question, describe(pilot), float(pilot.scores.sum()), gain, sd, kept, forced)


def beats(pilot: Pilot, rival: Pilot) -> bool:
    return compare("", pilot, rival.scores).kept


def as_table(candidates: Sequence[Candidate]) -> pd.DataFrame:
    return pd.DataFrame(map(vars, candidates))
