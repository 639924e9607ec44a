"""Early draws, for the observations that the fit has taken in so far. They are shown, never kept.

The chains are short, and step by Crank-Nicolson about the mode, which needs no warming up.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.graph.neighbors import Search
from nncgp.inference import constants
from nncgp.inference.collapsed import shortcut
from nncgp.inference.collapsed.blocks import influence
from nncgp.inference.mode import Estimate, evaluate, find_mode, under_priors
from nncgp.inference.proposals.student import Student
from nncgp.inference.selection.pilot import sampled_rows
from nncgp.likelihood.density import Likelihood
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings


def growing(whole: Likelihood, search: Search) -> Iterator[Likelihood]:
    """Ever more of the terms: the pilot's, and an even share of all places in the max-min order."""
    piloted = np.zeros(len(search.rank), bool)
    piloted[np.concatenate([sampled_rows(search, s) for s in range(len(search.trees))])] = True
    for every in constants.PREVIEW_THINNINGS:
        if len(whole) / every > piloted.sum():
            taken = piloted | (search.rank % every == 0)
            yield whole.with_terms([own.take(taken[own.rows]) for own in whole.terms])


def preview(
    likelihood: Likelihood, start: Estimate, settings: Settings
) -> tuple[Parameters, Floats]:
    """(chains, k, d) standardized draws, under the priors of the settings."""
    size, mode = shortcut.size_for(likelihood), start
    if all(own.weights is None for own in likelihood.terms):  # A shortcut comes with its mode.
        mode = find_mode(likelihood, start.u[None], constants.PREVIEW_TOLERANCE)
    if len(likelihood) > constants.PREVIEW_SIZES * size:
        sample = shortcut.draw(likelihood, mode, influence(likelihood, mode)[1], size)
        likelihood = sample.likelihood(likelihood)
    parameters = replace(mode.parameters, settings=settings)
    likelihood, rng = likelihood.under(parameters), np.random.default_rng(settings.seed)
    shape = Student.at_mode(under_priors(mode, parameters)[0] if settings.priors else mode)
    u, draws = shape.near(shape.center, rng, constants.PREVIEW_CHAINS), []
    here, values = np.full(len(u), -np.inf), likelihood.coordinates.values(u, mode.coefficients)
    for step in range(constants.PREVIEW_BURN_IN + constants.PREVIEW_DRAWS):
        offers = (
            shape.crank_nicolson(u, np.full((len(u), 1), constants.PREVIEW_STEP), rng)
            if step
            else u
        )
        at = evaluate(likelihood, offers)
        there = at.log_density - shape.log_density(offers)
        with np.errstate(invalid="ignore"):  # From one impossible point to another.
            moved = there - here > -rng.standard_exponential(len(u))
        new = likelihood.coordinates.values(offers, at.coefficients(rng))
        u[moved], here[moved], values[moved] = offers[moved], there[moved], new[moved]
        draws.append(values.copy())
    return parameters, np.stack(draws[constants.PREVIEW_BURN_IN :], axis=1)
