"""The shortcut: chains run on a weighted subsample of the terms, if it passes a check.

The check compares the subsample with the whole likelihood, at points that its weights have not
seen. Points of a check that fails are used to improve the weights.
"""

from collections.abc import Callable

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.inference.proposals.student import Student
from nncgp.inference.protocol import Progress, Stage
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.subsample import Subsample, chances


def _budget(whole: Likelihood) -> int:
    """The evaluations of the whole likelihood beyond which they were better spent on draws."""
    return constants.SHORTCUT_BUDGET + len(whole.parameters) ** 2 // 2


def size_for(whole: Likelihood) -> int:
    """How many terms a subsample has."""
    return max(constants.TERMS_A_PARAMETER * len(whole.parameters), constants.FEWEST_TERMS)


def draw(whole: Likelihood, mode: Estimate, influence: Floats, size: int) -> Subsample:
    """About so many terms, with the whole's score at the mode."""
    chance = chances(influence, whole, size)
    return Subsample.draw(whole, chance, mode.u, mode.coefficients, mode.curvature)


def prepare(
    whole: Likelihood, mode: Estimate, influence: Floats, single: bool, rng: np.random.Generator
) -> Stage[Subsample | None]:
    """A subsample to adapt on; None if the data are small enough as they are.

    With its first weights a subsample can have false modes, so it learns from points near the mode.
    """
    size, points = size_for(whole), constants.POINTS_A_CHECK // 2
    if not whole.parameters.settings.shortcut or len(whole) < 2 * size:
        return None
    sample, guess = draw(whole, mode, influence, size), Student.at_mode(mode)
    for _ in range(_budget(whole) // points):
        yield Progress("Checking the shortcut", 0.4)
        error, sample = sample.check(whole, guess.near(mode.u, rng, points), single, rng)
        if error < constants.ROUGH_ERROR:
            break
    yield Progress("Checking the shortcut", 0.5, mode, sample.likelihood(whole), len(whole))
    return sample


def check(
    sample: Subsample,
    whole: Likelihood,
    typical: Callable[[int], Floats],
    single: bool,
    rng: np.random.Generator,
) -> Stage[tuple[Subsample | None, Floats]]:
    """The subsample that passed at `typical` points of the posterior, or None if none did.

    With it comes the record for the run file: its number of terms, the evaluations of the whole
    likelihood, the last check's error, and 1 if it passed.
    """
    for _ in range(-(-_budget(whole) // constants.POINTS_A_CHECK)):
        yield Progress("Checking the shortcut", 0.7)
        error, better = sample.check(whole, typical(constants.POINTS_A_CHECK), single, rng)
        if passed := error < constants.PASSING_ERROR:
            break
        sample = better
    record = np.array([len(sample.chance), better.evaluations, error, passed])
    return sample if passed else None, record
