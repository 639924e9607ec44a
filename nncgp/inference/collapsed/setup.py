"""Stage 2, set-up: the passes over all the data that need no random numbers of the run's own."""

from dataclasses import dataclass, replace

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search
from nncgp.inference import constants
from nncgp.inference.collapsed import shortcut
from nncgp.inference.collapsed.blocks import BlockScores, block_scores, influence
from nncgp.inference.collapsed.networks import recentering
from nncgp.inference.collapsed.preview import growing
from nncgp.inference.mode import Estimate, approach_mode, under_priors
from nncgp.inference.neighbors import choose_neighbors
from nncgp.inference.proposals.student import Student
from nncgp.inference.protocol import Progress, Stage
from nncgp.inference.selection.select import Selection
from nncgp.inference.spread import learn_spread
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Curvature, Likelihood
from nncgp.likelihood.shared_graph import SharedGraph
from nncgp.likelihood.spread import Spread
from nncgp.likelihood.subsample import Subsample
from nncgp.likelihood.terms import Terms
from nncgp.model.settings import Settings


@dataclass(frozen=True)
class Setup:
    """The likelihood, and what is known of it at its mode."""

    terms: tuple[Terms, ...]  # Each observation, with its neighbors.
    mode: Estimate  # Over all parameters; none is held yet.
    blocks: tuple[BlockScores, ...]  # For the sandwich. There are none if the likelihood is exact.
    shift: Floats  # For the adjustment to add to the draws, if there are networks.
    spread: Spread | None  # How predictive variances are scaled, if the variance is uneven.
    subsample: Subsample | None  # The shortcut, on large data. It is not yet checked.
    rounding: float  # The sd of the error that single precision makes in the log density.


def set_up(selection: Selection, offered: SharedGraph | None, workers: Workers) -> Stage[Setup]:
    """Under the priors that the selection used."""
    search, whole = yield from choose_neighbors(selection, offered, workers)
    yield Progress("Finding the mode", 0.25)
    for part in growing(whole, search):
        yield Progress("Finding the mode", 0.27, selection.estimate, part, len(part))
    return (yield from _at_mode(selection, search, whole, selection.estimate, workers))


def serves(setup: Setup, settings: Settings) -> bool:
    """Whether a set-up under the default priors will do for those of the settings.

    On large data it does if they hardly move the mode. On small data, doing it again costs little.
    """
    if not settings.priors:
        return True
    _, gain = under_priors(setup.mode, replace(setup.mode.parameters, settings=settings))
    return gain < constants.SLIGHT_GAIN and setup.subsample is not None


def set_up_again(
    selection: Selection, setup: Setup, settings: Settings, workers: Workers
) -> Stage[Setup]:
    """On the same neighbors, at the mode under the priors of the settings."""
    whole = Likelihood(replace(setup.mode.parameters, settings=settings), setup.terms, workers)
    return (yield from _at_mode(selection, selection.search(workers), whole, setup.mode, workers))


def _at_mode(
    selection: Selection, search: Search, whole: Likelihood, start: Estimate, workers: Workers
) -> Stage[Setup]:
    for mode in approach_mode(whole, start.u[None], constants.MODE_TOLERANCE):
        yield Progress("Finding the mode", 0.3, mode)
    yield Progress("Sizing the intervals", 0.35)
    spread = learn_spread(search, mode, workers, whole) if selection.uneven_variance else None
    on_gains, on_all = influence(whole, mode)
    blocks = block_scores(whole, mode, on_gains, workers)
    shift = recentering(mode) * bool(blocks)

    held, rng = hold_ranges(mode, mode), np.random.default_rng(0)
    whole, guess = whole.under(held.parameters), Student.at_mode(held)
    rounding = whole.rounding_error(guess.draw(rng, constants.ROUNDING_POINTS), mode.coefficients)
    single = rounding < constants.HARMLESS_ROUNDING
    subsample = yield from shortcut.prepare(whole, held, on_all, single, rng)
    return Setup(whole.terms, mode, blocks, shift, spread, subsample, rounding)


def hold_ranges(mode: Estimate, at: Estimate) -> Estimate:
    """The mode of a model in which the ranges of further scales are fixed, at their values in `at`.

    `at` is the set-up's mode, for which the shortcut's weights were learned.
    Scales trade against each other along curved ridges, which chains take very long to cross and on
    which the gain and the map hardly change. The adjustment gives back the variance that is lost.
    """
    parameters, curvature = mode.parameters, mode.curvature
    held = {
        p.name: float(value)
        for p, value in zip(parameters.entries, at.values, strict=True)
        if p.kind == "phi" and parameters.components[p.field].scale
    }
    fewer = Coordinates(replace(parameters, structure=replace(parameters.structure, held=held)))
    kept = np.isin(mode.coordinates.names, fewer.names)
    free, information = kept[: len(mode.u)], curvature.information[np.ix_(kept, kept)]
    curvature = Curvature(curvature.gradient[free], information, curvature.score[kept])
    return replace(mode, coordinates=fewer, u=mode.u[free], curvature=curvature)
