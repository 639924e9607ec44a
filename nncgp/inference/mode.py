"""The posterior mode, by Fisher scoring within the priors' bounds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.inference import constants
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Curvature, Evaluation, Likelihood
from nncgp.likelihood.derivatives import NUDGE, nudged
from nncgp.model.fields import noise_share
from nncgp.model.parameters import Parameters


@dataclass(frozen=True)
class Estimate:
    """A point of high posterior density, and the Gaussian approximation around it."""

    coordinates: Coordinates
    u: Floats
    coefficients: Floats
    log_density: float
    curvature: Curvature

    @property
    def parameters(self) -> Parameters:
        return self.coordinates.parameters

    @property
    def values(self) -> Floats:
        """The standardized parameter vector."""
        return self.coordinates.values(self.u, self.coefficients)

    def draws(self, pairs: int = 200) -> Floats:
        """Standardized draws from the approximation, mirrored so that their median is `values`."""
        root = np.linalg.cholesky(self.curvature.information)
        noise = np.random.default_rng(0).standard_normal((len(root), pairs))
        steps = solve_triangular(root.T, noise).T
        points = np.r_[self.u, self.coefficients] + np.vstack([np.zeros(len(root)), steps, -steps])
        u = np.clip(points[:, : len(self.u)], self.coordinates.lower, self.coordinates.upper)
        return self.coordinates.values(u, points[:, len(self.u) :])


def evaluate(likelihood: Likelihood, u: Floats) -> Evaluation:
    """In single precision, where that tells well enough which of the points is the best."""
    bounded = np.clip(u, likelihood.coordinates.lower, likelihood.coordinates.upper)
    fields = likelihood.parameters.fields(likelihood.coordinates.values(bounded))
    least = constants.NOISE_FOR_SINGLE * np.sqrt(len(likelihood))
    return likelihood.evaluate(u, single=bool(noise_share(fields) > least))


def _step(coordinates: Coordinates, u: Floats, curvature: Curvature) -> tuple[Floats, float]:
    """The best bounded step under the quadratic model, and the gain that it promises."""
    information = curvature.marginal_information
    root = np.linalg.cholesky(information)
    lower = np.maximum(coordinates.lower - u, -constants.LONGEST_STEP)
    upper = np.minimum(coordinates.upper - u, constants.LONGEST_STEP)
    target = solve_triangular(root, curvature.gradient, lower=True)
    step = lsq_linear(root.T, target, (lower, upper + 1e-12), method="bvls").x
    return step, float(step @ curvature.gradient - step @ information @ step / 2)


def under_priors(mode: Estimate, parameters: Parameters) -> tuple[Estimate, float]:
    """The mode under other priors, by one Newton step; and the log density that this gains.

    Its coefficients and log density are not brought up to date.
    The gain is infinite if the new bounds exclude the mode or are wider than the old ones, since
    the posterior may then lie somewhere else altogether.
    """
    old, new, size = mode.coordinates, Coordinates(parameters), len(mode.u)
    points = nudged(np.r_[mode.u, mode.coefficients])
    change = np.subtract(*(own.joint_prior(*np.hsplit(points, [size])) for own in (new, old)))
    pull = (change[1:] - change[0]) / NUDGE
    known = mode.curvature
    information = known.information - old.prior_information(mode.u) + new.prior_information(mode.u)
    shift = np.linalg.solve(information[size:, size:], pull[size:])
    gradient = known.gradient + pull[:size] - information[:size, size:] @ shift
    curvature = Curvature(gradient, information, known.score)
    if not new.inside(mode.u) or (new.lower < old.lower).any() or (new.upper > old.upper).any():
        return replace(mode, coordinates=new, curvature=curvature), np.inf
    step, promise = _step(new, mode.u, curvature)
    curvature = replace(curvature, gradient=gradient - curvature.marginal_information @ step)
    moved = replace(mode, coordinates=new, u=mode.u + step, curvature=curvature)
    return moved, promise + float(shift @ pull[size:]) / 2


def _scoring(
    likelihood: Likelihood, starts: Floats, tolerance: float, steps: int = 25
) -> Iterator[Estimate]:
    """Estimates from the best of (P, d) starts, until a step promises little."""
    coordinates = likelihood.coordinates
    u, trials, highest = starts[0], starts, -np.inf
    for _ in range(steps):
        trials = np.clip(trials, coordinates.lower, coordinates.upper)
        found = evaluate(likelihood, trials)
        best = int(found.log_density.argmax())
        if not found.log_density[best] > highest:
            if highest == -np.inf:
                raise InputError(
                    "The likelihood is not a number for any parameters tried. Check that the "
                    "priors suit the data's units, or return to the default priors."
                )
            trials = u + (trials - u) / 8
            if np.abs(trials - u).max() < 1e-4:
                return
            continue
        u, highest = trials[best], float(found.log_density[best])
        curvature = likelihood.curvature(u, found.mean[best])
        yield Estimate(coordinates, u, found.mean[best], highest, curvature)
        step, promise = _step(coordinates, u, curvature)
        if promise < tolerance:
            return
        trials = u + np.outer([0.4, 1, 2], step)


def _shorter_ranges(estimate: Estimate) -> Floats:
    """Points with one range moved far down from its upper bound.

    For very long ranges the likelihood is flat and the prior rises, so Fisher scoring stays there.
    """
    coordinates, u, points = estimate.coordinates, estimate.u, []
    ranges = np.isin(coordinates.free, coordinates.parameters.where("phi"))
    for i in np.flatnonzero(ranges & (u > coordinates.upper - constants.PLATEAU_STEP / 2)):
        for value in np.arange(u[i], coordinates.lower[i], -constants.PLATEAU_STEP)[
            1 : 1 + constants.PLATEAU_POINTS
        ]:
            points.append(np.where(np.arange(len(u)) == i, value, u))
    return np.reshape(points, (-1, len(u)))


def approach_mode(likelihood: Likelihood, starts: Floats, tolerance: float) -> Iterator[Estimate]:
    """Better and better estimates from the best of (P, d) starts, until nothing promises more."""
    best, log_prior = None, likelihood.coordinates.log_prior
    for _ in range(constants.MOST_SEARCHES):
        before = best
        for estimate in _scoring(likelihood, starts, tolerance):
            if best is None or estimate.log_density > best.log_density:
                yield (best := estimate)
        if best is None or best is before or not len(starts := _shorter_ranges(best)):
            return
        # The prior is left aside, since the other parameters may yet make up for what it costs.
        likelihoods = evaluate(likelihood, starts).log_density - log_prior(starts)
        if not likelihoods.max() > best.log_density - log_prior(best.u) + constants.PLATEAU_GAIN:
            return
        starts = starts[[likelihoods.argmax()]]


def find_mode(likelihood: Likelihood, starts: Floats, tolerance: float) -> Estimate:
    """The last estimate of `approach_mode`."""
    return list(approach_mode(likelihood, starts, tolerance))[-1]
