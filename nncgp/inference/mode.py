"""The posterior mode, by Fisher scoring within the priors' bounds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear

from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.likelihood.coordinates import Coordinates
from nncgp.likelihood.density import Curvature, Evaluation, Likelihood
from nncgp.likelihood.derivatives import NUDGE, nudged
from nncgp.model.fields import noise_share
from nncgp.model.parameters import Parameters

_LONGEST_STEP = 1.5
# With this share of noise, single precision tells which of some points is highest.
_NOISE_FOR_SINGLE = 1e-3
_PLATEAU_STEP, _PLATEAU_POINTS, _MOST_SEARCHES = 2.5, 7, 3


@dataclass(frozen=True)
class Estimate:
    """A point of high posterior density, and the Gaussian approximation around it."""

    coordinates: Coordinates
    u: Floats
    coefficients: Floats
    log_density: float
    curvature: Curvature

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


def _evaluate(likelihood: Likelihood, u: Floats) -> Evaluation:
    fields = likelihood.parameters.fields(likelihood.coordinates.values(u))
    return likelihood.evaluate(u, single=noise_share(fields) > _NOISE_FOR_SINGLE)


def _step(coordinates: Coordinates, u: Floats, curvature: Curvature) -> tuple[Floats, float]:
    """The best bounded step under the quadratic model, and the gain that it promises."""
    information = curvature.marginal_information
    root = np.linalg.cholesky(information)
    lower = np.maximum(coordinates.lower - u, -_LONGEST_STEP)
    upper = np.minimum(coordinates.upper - u, _LONGEST_STEP)
    target = solve_triangular(root, curvature.gradient, lower=True)
    step = lsq_linear(root.T, target, (lower, upper + 1e-12), method="bvls").x
    return step, float(step @ curvature.gradient - step @ information @ step / 2)


def under_priors(mode: Estimate, parameters: Parameters) -> tuple[Estimate, float]:
    """The mode under other priors, by one Newton step; and the log density that this gains.

    That is infinite if their bounds leave out the mode, or take in more than its own.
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
    u, trials, height = starts[0], starts, -np.inf
    for _ in range(steps):
        trials = np.clip(trials, coordinates.lower, coordinates.upper)
        found = _evaluate(likelihood, trials)
        best = int(found.log_density.argmax())
        if not found.log_density[best] > height:
            if height == -np.inf:
                raise InputError(
                    "The likelihood is not a number for any parameters tried. Check that the "
                    "priors suit the data's units, or return to the default priors."
                )
            trials = u + (trials - u) / 8
            if np.abs(trials - u).max() < 1e-4:
                return
            continue
        u, height = trials[best], float(found.log_density[best])
        curvature = likelihood.curvature(u, found.mean[best])
        yield Estimate(coordinates, u, found.mean[best], height, curvature)
        step, promise = _step(coordinates, u, curvature)
        if promise < tolerance:
            return
        trials = u + np.outer([0.4, 1, 2], step)


def _shorter_ranges(estimate: Estimate) -> Floats:
    """Points with one range moved far down from its upper bound.

    Up there the likelihood is flat and the prior leans outward, so scoring never comes back.
    """
    coordinates, u, points = estimate.coordinates, estimate.u, []
    ranges = np.isin(coordinates.free, coordinates.parameters.where("phi"))
    for i in np.flatnonzero(ranges & (u > coordinates.upper - _PLATEAU_STEP / 2)):
        for value in np.arange(u[i], coordinates.lower[i], -_PLATEAU_STEP)[1:_PLATEAU_POINTS]:
            points.append(np.where(np.arange(len(u)) == i, value, u))
    return np.reshape(points, (-1, len(u)))


def approach_mode(likelihood: Likelihood, starts: Floats, tolerance: float) -> Iterator[Estimate]:
    """Better and better estimates from the best of (P, d) starts, until nothing promises more."""
    for _ in range(_MOST_SEARCHES):
        for estimate in _scoring(likelihood, starts, tolerance):
            yield estimate
        if not len(starts := _shorter_ranges(estimate)):
            return
        heights = _evaluate(likelihood, starts).log_density
        if not heights.max() > estimate.log_density + 1:
            return
        starts = starts[[heights.argmax()]]


def find_mode(likelihood: Likelihood, starts: Floats, tolerance: float) -> Estimate:
    """The last estimate of `approach_mode`."""
    return list(approach_mode(likelihood, starts, tolerance))[-1]
