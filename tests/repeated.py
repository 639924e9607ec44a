"""Many data sets on one geometry, drawn exactly from the oracle: the basis of coverage studies."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

import nncgp
from oracle import Oracle

PATCH = "0,60,-30,30"


def square(points, **truth):
    """The paper's simulation."""
    made = nncgp.simulate("square", points=points, **truth)
    return Repeated(made.swaths, made.parameters, made.holdout)


def swaths(points, timed=False):
    """A 60° patch of the simulated day, cut to the middle of each scan so that gaps are wide."""
    made = nncgp.simulate("day", points=5 * points, region=PATCH, evolving=timed)
    rng, narrow = np.random.default_rng(0), []
    for swath, angle in zip(made.swaths, made.scan_angles, strict=True):
        rows = rng.permutation(np.flatnonzero(np.abs(angle) < 20))[:points]
        narrow.append(swath.take(rows) if timed else replace(swath.take(rows), time=None))
    return Repeated(narrow, made.parameters, ["0,60,-20,-16", "0,60,10,14"])


class Repeated:
    def __init__(self, sites, truth, holdout):
        self.sites, self.truth, self.holdout = sites, truth, holdout
        self.oracle = Oracle(sites)
        self.root = np.linalg.cholesky(self._covariance(self.oracle, truth))

    @staticmethod
    def _covariance(oracle, theta):
        return oracle.covariance(theta, oracle.data, oracle.data)

    def model(self, seed, **choices):
        noise = np.random.default_rng([1, seed]).standard_normal(len(self.root))
        values = self.oracle.mean(self.truth, self.oracle.data) + self.root @ noise
        parts = np.split(values, np.cumsum([len(s) for s in self.sites])[:-1])
        drawn = [replace(s, value=part) for s, part in zip(self.sites, parts, strict=True)]
        return nncgp.Model(drawn, holdout=self.holdout, seed=seed, **choices)

    def exact_sd_of_gain(self):
        """From the dense Fisher information of the training data. The means absorb the rest."""
        oracle = Oracle(self.model(0)._training)
        base = self._covariance(oracle, self.truth)
        root = np.linalg.cholesky(base)
        names = [name for name in self.truth if not name.startswith("beta")]
        whitened = []
        for name in names:
            step = 1e-6 * (self.truth[name] or 1)
            moved = self._covariance(oracle, self.truth | {name: self.truth[name] + step})
            half = solve_triangular(root, (moved - base) * 1e6, lower=True)
            whitened.append(solve_triangular(root, half.T, lower=True).ravel())
        information = np.array([[a @ b for a in whitened] for b in whitened]) / 2
        gain = names.index("gamma_1")
        return np.sqrt(np.linalg.inv(information)[gain, gain]) * abs(self.truth["gamma_1"] or 1)
