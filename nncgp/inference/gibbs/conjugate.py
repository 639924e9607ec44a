"""The paper's sweep, corrected: each node and each parameter in turn, given everything else.

By itself it mixes slowly, since the fields all but fix the parameters. It needs no approximation
to work well, so it keeps a chain moving wherever the joint moves fail.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from nncgp.base.arrays import Floats, Ints
from nncgp.inference.gibbs import sparse
from nncgp.inference.gibbs.system import Conditionals, Latent, State, System
from nncgp.model.priors import InverseGamma, Normal


def regression(columns: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The mean of d under exp(-|residual + d @ columns|² / 2), and an upper root of its covariance.

    Both are NaN if the columns have overflowed.
    """
    unit = np.eye(len(columns))
    try:  # The slight inflation keeps collinear columns from rounding to a negative pivot.
        root = np.linalg.cholesky(columns @ columns.T * (1 + 1e-12 * unit))
    except np.linalg.LinAlgError:
        root = unit * np.nan
    spread = solve_triangular(root.T, unit, check_finite=False)
    return -spread @ (spread.T @ (columns @ residual)), spread


def regress(rng: np.random.Generator | None, columns: Floats, residual: Floats) -> Floats:
    """A draw from the `regression`; without `rng`, its mean."""
    mean, spread = regression(columns, residual)
    return mean + spread @ rng.standard_normal(len(mean)) if rng else mean


def _indices(latent: Latent, kind: str, level: int) -> tuple[Ints, list]:
    """The indices in `u` of one level's parameters of one kind, and their priors."""
    parameters, free = latent.parameters, latent.coordinates.free
    entries = parameters.entries
    own = [j for j, i in enumerate(free) if (entries[i].kind, entries[i].level) == (kind, level)]
    return np.array(own), [parameters.standard_priors[free[j]] for j in own]


def draw_nodes(rng: np.random.Generator, system: System, state: State) -> State:
    """Each node, with the precision 1/F_i + sum_children B_ji²/F_j + sum_observations A²/tau2."""
    w = state.w.copy()
    residual = system.times(w) - system.target(state.coefficients)
    sparse.draw_each(system.latent.pattern, system.values, w, residual, rng.standard_normal(len(w)))
    return state._replace(w=w)


def coefficient_rows(system: System, state: State, slopes: Floats | None) -> tuple[Floats, Floats]:
    """The `columns` and `residual` of `regress` for a step of `shift_coefficients`."""
    mean, precision = system.latent.coordinates.coefficient_prior(state.u)
    size, root = len(state.w), np.sqrt(precision)
    residual = system.times(state.w) - system.target(state.coefficients)
    columns = np.zeros((len(mean), len(residual) + len(mean)))
    if slopes is not None:
        for column, slope in zip(columns, slopes, strict=True):
            column[: len(residual)] = system.times(slope)
    columns[:, size : len(residual)] += system.terms
    columns[:, len(residual) :] = np.diag(root)
    return columns, np.r_[residual, root * (state.coefficients - mean)]


def shift_coefficients(
    rng: np.random.Generator | None, system: System, state: State, slopes: Floats | None = None
) -> State:
    """beta and a, from every level that they reach. The fields move along (Q, N) `slopes`."""
    step = regress(rng, *coefficient_rows(system, state, slopes))
    w = state.w if slopes is None else state.w + step @ slopes
    return State(state.u, state.coefficients + step, w)


def draw_gains(rng: np.random.Generator, latent: Latent, state: State) -> State:
    """Each gamma_t. The means of all higher levels are linear in it, as is beta's prior mean."""
    coordinates, u = latent.coordinates, state.u.copy()
    for level in range(len(latent.counts) - 1):
        indices, priors = _indices(latent, "gamma", level)

        def residual(u: Floats, indices: Ints = indices, priors: list[Normal] = priors) -> Floats:
            fields = latent.fields(u)
            mean, precision = coordinates.coefficient_prior(u)
            error = latent.fitted(fields, state.coefficients, state.w) - latent.z
            return np.r_[
                error * (fields.noise[0] ** -0.5)[latent.level],
                (state.coefficients - mean) * np.sqrt(precision),
                [(gain - p.mean) / p.sd for gain, p in zip(u[indices], priors, strict=True)],
            ]

        here = residual(u)
        columns = np.array([residual(u + unit) - here for unit in np.eye(len(u))[indices]])
        u[indices] += regress(rng, columns, here)
    return state._replace(u=u)


def _log_variance(
    rng: np.random.Generator, prior: InverseGamma, count: int, squares: float
) -> float:
    return float(np.log((prior.scale + squares / 2) / rng.gamma(prior.shape + count / 2)))


def draw_noise(rng: np.random.Generator, latent: Latent, state: State) -> State:
    """Each tau2_t, from its inverse gamma."""
    u = state.u.copy()
    error = latent.fitted(latent.fields(u), state.coefficients, state.w) - latent.z
    for level, squares in enumerate(np.bincount(latent.level, np.square(error))):
        indices, (prior,) = _indices(latent, "tau2", level)
        u[indices] = _log_variance(rng, prior, latent.counts[level], squares)
    return state._replace(u=u)


def draw_field_parameters(
    rng: np.random.Generator,
    latent: Latent,
    state: State,
    level: int,
    known: Conditionals,
    step: Floats,
) -> tuple[State, Conditionals, bool]:
    """One field's log ranges, by a Metropolis `step` with sigma2 integrated out, and then sigma2.

    So the pair moves along its ridge. Returns B and F as they then are, and whether they changed.
    """
    own = latent.nodes.levels[level]
    ranges, _ = _indices(latent, "phi", level)
    variance, (prior,) = _indices(latent, "sigma2", level)
    w = state.w[own.nodes]
    around = w[own.neighbors]  # An absent neighbor has a weight of zero.

    def log_density(u: Floats, b: Floats, f: Floats) -> tuple[float, float]:
        squares = np.square(w - np.einsum("nm,nm->n", b, around)) @ (1 / f)
        spread = (prior.shape + len(w) / 2) * np.log(prior.scale + squares / 2)
        return u[ranges].sum() - np.log(f).sum() / 2 - spread, squares

    u, moved = state.u.copy(), False
    here, squares = log_density(u, *known)
    trial = u.copy()
    trial[ranges] += step[ranges]
    if latent.coordinates.inside(trial):
        offered = latent.conditionals(latent.fields(trial), level)
        there, others = log_density(trial, *offered)
        if moved := bool(there - here > -rng.exponential()):
            u, known, squares = trial, offered, others
    u[variance] = _log_variance(rng, prior, len(w), squares)
    return state._replace(u=u), known, moved


def sweep(
    rng: np.random.Generator, latent: Latent, state: State, strides: Sequence[Floats]
) -> tuple[State, System, list[bool]]:
    """One sweep, the system at its end, and whether each level's ranges moved.

    `strides` holds, for each level, a root of the covariance of its Metropolis step in `u`.
    """
    known, moved = [], []
    for level, stride in enumerate(strides):
        before = latent.conditionals(latent.fields(state.u), level)
        step = stride @ rng.standard_normal(len(state.u))
        state, after, accepted = draw_field_parameters(rng, latent, state, level, before, step)
        known.append(after)
        moved.append(accepted)
    state = draw_noise(rng, latent, draw_gains(rng, latent, state))
    system = System(latent, state.u, known)
    return shift_coefficients(rng, system, draw_nodes(rng, system, state)), system, moved
