"""The map w = m(parameters) + U(parameters)^-1 e, under which e is nearly white a posteriori.

m is close to the fields' conditional mean, and U'U to their conditional precision. The mean's
coefficients are whitened likewise, since under a long range both their center and their spread
change with the parameters. The map is exactly invertible and its Jacobian is known, however rough
it is. So the moves built on it are exact, and its quality decides only how often they are accepted.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from nncgp.base.arrays import Floats, Ints
from nncgp.inference.gibbs import cholesky, sparse
from nncgp.inference.gibbs.conjugate import coefficient_rows, regression, shift_coefficients
from nncgp.inference.gibbs.system import Latent, State, System

_MEAN_STEPS, MOST_STEPS = 2, 100


def _to_factor(system: System) -> tuple[sparse.Pattern, Floats, Ints, Floats]:
    latent = system.latent
    return latent.pattern, system.values, latent.nodes.level, system.prior_precision


@dataclass(frozen=True)
class Anchor:
    """The fields' conditional mean at one typical point, from which m sets out at all others."""

    pattern: sparse.Pattern  # Of U.
    at: State
    slopes: Floats  # (Q, N) of that mean, in each coefficient
    drift: Floats  # (Q, d) of the coefficients' conditional mean, in each entry of u

    @classmethod
    def of(cls, latent: Latent, u: Floats, drift: Floats, share: float, most: int) -> Anchor:
        """The anchor at `u`. See `cholesky.choose_pattern` for `share` and `most`."""
        system, zero = System(latent, u), np.zeros(len(latent.nodes))
        pattern = cholesky.choose_pattern(*_to_factor(system), latent.own_row, share, most)
        solver, none = Solver(system, pattern), np.zeros(len(drift))

        def best(b: Floats) -> Floats:
            return solver.solve(-system.gradient(zero, b), MOST_STEPS, 1e-6)[0]

        slopes = np.array([best(np.r_[zero, -term]) for term in system.terms])
        start = State(u, none, best(system.target(none)))
        return cls(pattern, shift_coefficients(None, system, start, slopes), slopes, drift)


class Solver:
    """A system with its incomplete factor U."""

    def __init__(self, system: System, pattern: sparse.Pattern) -> None:
        self.system = system
        self.root = pattern, cholesky.factor(*_to_factor(system), pattern)

    def solve(self, g: Floats, steps: int, tolerance: float) -> tuple[Floats, Floats]:
        """x with A'A x near g, by conjugate gradients preconditioned with U; and g - A'A x.

        It ends early once the error's squared length, in posterior sds, is about `tolerance`.
        """
        x, direction, left, before = np.zeros(len(g)), np.zeros(len(g)), g.copy(), 1.0
        for _ in range(steps):
            white = sparse.solve_transposed(*self.root, left)
            error = white @ white
            if not tolerance < error < np.inf:
                break
            direction *= error / before
            direction += sparse.solve(*self.root, white)
            change = self.system.gradient(direction)
            length, before = error / (direction @ change), error
            if not 0 < length < np.inf:
                break
            x += length * direction
            left -= length * change
        return x, left


class Whitening(Solver):
    """The map at one system's parameters, where the fields' mean has these `slopes`."""

    def __init__(self, system: System, anchor: Anchor) -> None:
        super().__init__(system, anchor.pattern)
        self.anchor = anchor
        zero = np.zeros(len(anchor.at.w))

        def nearer(w: Floats, b: Floats) -> Floats:
            return w + self.solve(-system.gradient(w, b), _MEAN_STEPS, 1e-12)[0]

        pairs = zip(anchor.slopes, system.terms, strict=True)
        self.slopes = np.array([nearer(slope, np.r_[zero, -term]) for slope, term in pairs])
        coefficients = anchor.at.coefficients + anchor.drift @ (system.u - anchor.at.u)
        mean = anchor.at.w + (coefficients - anchor.at.coefficients) @ self.slopes
        middle = State(system.u, coefficients, nearer(mean, system.target(coefficients)))
        step, self._spread = regression(*coefficient_rows(system, middle, self.slopes))
        self._coefficients, self._mean = coefficients + step, middle.w + step @ self.slopes
        pattern, values = self.root
        pivots = np.log(values[pattern.start[1:] - 1]).sum()
        self._log_volume = float(np.log(np.diag(self._spread)).sum() - pivots)

    def mean(self, coefficients: Floats) -> Floats:
        return self._mean + (coefficients - self._coefficients) @ self.slopes

    def whiten(self, state: State) -> tuple[Floats, Floats]:
        """The whitened coefficients, and e."""
        e = sparse.times(*self.root, state.w - self.mean(state.coefficients))
        about = state.coefficients - self._coefficients
        return solve_triangular(self._spread, about, check_finite=False), e

    def color(self, offset: Floats, e: Floats) -> State:
        """The inverse of `whiten`."""
        coefficients = self._coefficients + self._spread @ offset
        w = self.mean(coefficients) + sparse.solve(*self.root, e)
        return State(self.system.u, coefficients, w)

    def log_density(self, state: State) -> float:
        """The log posterior density of the state's parameters and its e."""
        return self.system.log_density(state.coefficients, state.w) + self._log_volume

    def at(self, u: Floats) -> Whitening:
        return Whitening(System(self.system.latent, u), self.anchor)


def log_marginals(latent: Latent, anchor: Anchor, u: Floats, es: Floats) -> Floats:
    """For each e, the log density at `u` less e's own part, or -inf. Under a perfect map they
    all are the log of the marginal density."""
    with np.errstate(all="ignore"):
        whitening, offset = Whitening(System(latent, u), anchor), np.zeros(len(anchor.drift))
        log_densities = np.array([whitening.log_density(whitening.color(offset, e)) for e in es])
    return np.where(np.isfinite(log_densities), log_densities + np.square(es).sum(1) / 2, -np.inf)
