"""Stage 3, adaptation: learn the proposal. Nothing is tuned after this, and no draw is kept yet."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.inference import constants
from nncgp.inference.collapsed import shortcut
from nncgp.inference.collapsed.adjustment import sandwich_variances
from nncgp.inference.collapsed.networks import with_networks
from nncgp.inference.collapsed.setup import Setup, hold_ranges
from nncgp.inference.mode import Estimate, under_priors
from nncgp.inference.proposals.emulator import Evaluations
from nncgp.inference.proposals.ridge import ridge_points
from nncgp.inference.proposals.student import Student
from nncgp.inference.proposals.training import Training, efficiency, surprising
from nncgp.inference.proposals.walkers import Walkers
from nncgp.inference.protocol import Progress, Stage
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.responses import Responses
from nncgp.likelihood.terms import Terms
from nncgp.model.settings import Settings


@dataclass(frozen=True)
class Adaptation:
    """The target of the chains, and the frozen proposal for it."""

    mode: Estimate  # Under the run's priors, with the ranges of further scales held.
    terms: tuple[Terms, ...]  # All of them, or the shortcut's.
    single: bool  # Whether they are evaluated in single precision.
    walkers: Walkers
    sandwich: Floats  # The variances that the adjustment aims for.
    shortcut: Floats | None  # The record of its check.


def adapt(
    setup: Setup, settings: Settings, visited: tuple[Floats, ...], workers: Workers
) -> Stage[Adaptation]:
    """Train an emulator of the posterior under these settings' priors, and check the shortcut.

    Training also starts from the points that the chains of any earlier attempts have `visited`.
    """
    rng = np.random.default_rng(0)  # Not the run's seed, so that other seeds reuse the proposal.
    free = setup.mode
    if settings.priors != free.parameters.settings.priors:
        free, _ = under_priors(free, replace(free.parameters, settings=settings))
    mode = hold_ranges(free, at=setup.mode)
    # With all ranges free, so that the adjustment restores the variance that holding them takes.
    sandwich = sandwich_variances(free, setup.blocks)
    sandwich = with_networks(sandwich, free) if setup.blocks else sandwich
    sandwich = sandwich[np.isin(free.coordinates.names, mode.coordinates.names)]

    whole, sample = Likelihood(mode.parameters, setup.terms, workers), setup.subsample
    target = sample.likelihood(whole) if sample else whole
    single = setup.rounding < constants.HARMLESS_ROUNDING
    guess = Student.at_mode(mode)
    size = max(constants.SHORTEST_ROUND, constants.POINTS_A_COORDINATE * len(mode.u))
    points = ridge_points(mode, guess.near(mode.u, rng, size), rng)
    training = Training.begin(guess, mode.u, points, constants.TRAINING_TEMPERATURE)
    training = replace(training, points=np.vstack([points, *visited]))
    training = yield from _train(training, target, mode, single, rng)

    # Both approximations are now checked where the posterior really lies.
    walkers, record = training.proposal(constants.TEMPERATURE).tuned(rng), None
    typical = partial(_typical, walkers, target, single, rng)
    if setup.rounding > constants.NEGLIGIBLE_ROUNDING:
        rounding = whole.rounding_error(typical(constants.ROUNDING_POINTS), mode.coefficients)
        single = rounding < constants.HARMLESS_ROUNDING
    if sample:
        sample, record = yield from shortcut.check(sample, whole, typical, single, rng)
    if sample is not setup.subsample:
        target = sample.likelihood(whole) if sample else whole
        training = training.for_new_target(constants.REPEATED_ROUNDS * size)
        training = yield from _train(training, target, mode, single, rng)
        walkers = walkers.following(training.walkers.emulator, rng)

    walkers = yield from _rehearse(training, walkers.burnt_in(rng), target, single, rng)
    return Adaptation(mode, target.terms, single, walkers, sandwich, record)


def _rehearse(
    training: Training, walkers: Walkers, target: Likelihood, single: bool, rng: np.random.Generator
) -> Stage[Walkers]:
    """Try the proposal as the chains will use it. If it falls short, refit it.

    The last refit is not tried again: the Pareto k of the run itself will judge it.
    """
    tried = np.empty((0, training.points.shape[1] + 1))
    for done in range(constants.MOST_REHEARSALS):
        yield Progress("Warming up", 0.75)
        u = walkers.u[: training.size * 2**done]
        found = target.evaluate(u, single).log_density
        good = efficiency(found - walkers.log_density(u)) > constants.FAIR_EFFICIENCY
        thin = surprising(found, walkers.emulator(u), walkers.temperature)
        if good and not thin:
            break
        # A wider proposal is a less efficient one, so it is widened only for its tails' sake.
        temperature = walkers.temperature * (constants.WIDENING if thin else 1)
        tried = np.vstack([tried, np.column_stack([u, found])])
        walkers = training.proposal(temperature, tried).burnt_in(rng)
    return walkers


def _train(
    training: Training, target: Likelihood, mode: Estimate, single: bool, rng: np.random.Generator
) -> Stage[Training]:
    """Evaluate the posterior where the emulator proposes, and refit, until the two agree."""
    responses = Responses(target, mode.u)
    while not training.done:
        yield Progress("Warming up", 0.7 - 0.15 * 0.6**training.rounds)
        u = training.points
        training = training.after(Evaluations(u, *responses.evaluate(u, single)), rng)
    return training


def _typical(
    walkers: Walkers, target: Likelihood, single: bool, rng: np.random.Generator, count: int
) -> Floats:
    """New points from about the posterior, by importance resampling without replacement."""
    # They move first, since the shortcut learns the points of a check that fails.
    u = walkers.moved(rng).u[: 2 * count]
    log_weights = target.evaluate(u, single).log_density - walkers.log_density(u)
    return u[np.argsort(-log_weights - rng.gumbel(size=len(u)), kind="stable")[:count]]
