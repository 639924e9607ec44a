"""The coordinates in which we optimize and sample, and the prior there.

Variances and ranges are taken in logs, which makes the ridge between a field's variance and its
range straight. Ranges keep their prior's hard bounds. The mean's coefficients are left out, since
they are integrated analytically.
"""

from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Bools, Floats
from nncgp.model.covariance import COVARIANCES
from nncgp.model.parameters import Parameters
from nncgp.model.priors import InverseGamma, Normal


@dataclass(eq=False)
class Coordinates:
    """A point `u` holds the gains, and the logs of the variances and ranges, standardized."""

    parameters: Parameters

    def __post_init__(self) -> None:
        parameters = self.parameters
        self.free = parameters.where("gamma", "ratio", "sigma2", "phi", "tau2")
        self.linear = parameters.where("beta", "a")
        self.logged = np.array([p not in parameters.where("gamma", "ratio") for p in self.free])
        self.power = 2 * COVARIANCES[parameters.covariance].order + 1  # 2 nu
        # log prior = -precision (v - mean)² / 2 + slope u - scale exp(-u), Jacobian included.
        self._mean, self._precision = np.zeros((2, len(parameters)))
        slope, scale = np.zeros((2, len(parameters)))
        lower, upper = np.full((2, len(parameters)), [[-np.inf], [np.inf]])
        for i, prior in enumerate(parameters.standard_priors):
            if isinstance(prior, Normal):
                self._mean[i], self._precision[i] = prior.mean, prior.sd**-2
            elif isinstance(prior, InverseGamma):
                slope[i], scale[i], lower[i], upper[i] = -prior.shape, prior.scale, -100, 100
            else:
                slope[i], upper[i] = 1, np.log(prior.upper)
                lower[i] = np.log(max(prior.lower, prior.upper * 1e-15))
        self._slope, self._scale = slope[self.free], scale[self.free]
        self.lower, self.upper = lower[self.free], upper[self.free]

    def __len__(self) -> int:
        return len(self.free)

    @property
    def names(self) -> list[str]:
        """Of the point's entries, and then of the coefficients."""
        return [self.parameters.names[i] for i in np.r_[self.free, self.linear]]

    def values(self, u: Floats, coefficients: Floats | float = 0.0) -> Floats:
        """The standardized parameter vectors at the points `u`."""
        values = np.empty((*u.shape[:-1], len(self.parameters)))
        values[..., self.free] = np.where(self.logged, np.exp(u * self.logged), u)
        values[..., self.linear] = coefficients
        return values

    def of(self, values: Floats) -> Floats:
        """The points of these standardized parameter vectors."""
        free = values[..., self.free]
        return np.where(self.logged, np.log(np.where(self.logged, free, 1)), free)

    def inside(self, u: Floats) -> Bools:
        return ((u >= self.lower) & (u <= self.upper)).all(-1)

    def reflect(self, u: Floats) -> Floats:
        """The points, mirrored at any bound that they passed."""
        bounded = np.clip(u, self.lower, self.upper)
        return np.clip(2 * bounded - u, self.lower, self.upper)

    def log_prior(self, u: Floats) -> Floats:
        """The log density of the points inside the bounds, up to a constant."""
        normal = self._precision[self.free] * np.square(u - self._mean[self.free]) / 2
        return (self._slope * u - self._scale * np.exp(-u * self.logged) - normal).sum(-1)

    def coefficient_prior(self, u: Floats) -> tuple[Floats, Floats]:
        """The (P, Q) means and (Q,) precisions of the mean's coefficients, given the gains."""
        shift = self.values(u) @ self.parameters.coupling[self.linear].T
        return self._mean[self.linear] + shift, self._precision[self.linear]

    def joint_prior(self, u: Floats, coefficients: Floats) -> Floats:
        """The log density of the points with their coefficients, up to a constant."""
        mean, precision = self.coefficient_prior(u)
        return self.log_prior(u) - np.square(coefficients - mean) @ precision / 2

    def prior_information(self, u: Floats) -> Floats:
        """The prior's curvature at one point, over the point and then the coefficients."""
        # A uniform prior has no curvature, yet it confines a log range to a few units.
        own = (
            self._precision[self.free]
            + (self._scale * np.exp(-u * self.logged) + 0.25) * self.logged
        )
        coupling = self.parameters.coupling[np.ix_(self.linear, self.free)]
        rows = np.hstack([-coupling, np.eye(len(self.linear))])
        information = rows.T @ (rows * self._precision[self.linear, None])
        information[: len(u), : len(u)] += np.diag(own)
        return information

    def along_ridges(self) -> Floats:
        """The linear map, over the point and then the coefficients, that unlinks each field's.

        Data fix sigma2 / phi^(2 nu) and the ratios of a field's ranges far better than any range.
        """
        entries = [self.parameters.entries[i] for i in self.free]
        ranges = {p.field: i for i, p in enumerate(entries) if p.kind == "phi" and p.slot == 0}
        matrix = np.eye(len(self.parameters))
        for i, p in enumerate(entries):
            if p.field >= 0 and i != (first := ranges.get(self.parameters.ranges_from(p.field), i)):
                matrix[i, first] = -self.power if p.kind == "sigma2" else -1
        return matrix
