"""Setting the map up: how full its factor must be, and where the posterior's center lies."""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.inference.gibbs.system import Latent
from nncgp.inference.gibbs.whitening import Anchor, log_marginals

# Ever fuller factors: `share` and `most` of `cholesky.choose_pattern`.
FILLS = ((1.5e-2, 40), (3e-3, 60), (4e-4, 80), (2e-5, 120), (1e-7, 200), (1e-10, 300))
# By how much the log acceptance ratio may depend on e, on average, at 20 entries a row. This
# loses about one move in six. The fuller the factor, the more it would cost to do better.
_TOLERATED, _MOST_TOLERATED, _WORST = 0.45, 2.0, 4.0
# Steps for the gradient and for the curvature, in posterior sds.
_NUDGE, _STRIDE = 0.02, 0.4
# The least and the most curvature, relative to the collapsed sampler's, that is believed.
_SHARPNESS = 0.7, 25.0


def _log_densities(anchor: Anchor, latent: Latent, u: Floats, es: Floats) -> Floats:
    log_densities = log_marginals(latent, anchor, u, es)
    return np.where(np.isfinite(log_densities), log_densities, np.nan)


def is_good(
    rng: np.random.Generator, latent: Latent, anchor: Anchor, points: Floats, workers: Workers
) -> bool:
    """Whether moves from the anchor to these typical points are judged alike for any e."""
    es = rng.standard_normal((3, len(latent.nodes)))
    log_densities = np.array(
        workers.map(lambda u: _log_densities(anchor, latent, u, es), [anchor.at.u, *points])
    )
    ratios = log_densities[1:] - log_densities[0]
    noise = np.fmin(np.abs(ratios - np.roll(ratios, 1, axis=1)), _WORST).mean()
    fullness = len(anchor.pattern.column) / len(latent.nodes) / 20
    return bool(noise < min(_TOLERATED * fullness, _MOST_TOLERATED))


def newton_step(
    rng: np.random.Generator, latent: Latent, anchor: Anchor, covariance: Floats, workers: Workers
) -> Floats | None:
    """A point nearer to this model's mode than the anchor, or None if that is near enough.

    The start is the collapsed sampler's mode, which for leaves or few neighbors can be many
    posterior sds away. With e fixed, the joint density stands in for the marginal one.
    """
    coordinates, u, information = latent.coordinates, anchor.at.u, np.linalg.inv(covariance)
    e = rng.standard_normal((1, len(latent.nodes)))

    def log_densities(points: Floats) -> Floats:
        return np.concatenate(workers.map(lambda u: _log_densities(anchor, latent, u, e), points))

    nudge = _NUDGE / np.sqrt(np.diag(information))
    here, *nudged = log_densities(np.vstack([u, u + np.diag(nudge)]))
    gradient = (np.array(nudged) - here + _NUDGE**2 / 2) / nudge
    free = np.where(gradient > 0, u < coordinates.upper, u > coordinates.lower)
    step = np.zeros(len(u))
    step[free] = np.linalg.solve(information[np.ix_(free, free)], gradient[free])
    if not step @ gradient > len(u) / 2:
        return None
    trials = u + np.outer([0.2, 0.5, 1, 2], step / max(np.abs(step).max(), 1))
    trials = np.clip(trials, coordinates.lower, coordinates.upper)
    gains = np.nan_to_num(log_densities(trials) - here)
    return trials[gains.argmax()] if gains.max() > 1 else None


def own_normal(
    rng: np.random.Generator, latent: Latent, anchor: Anchor, covariance: Floats, workers: Workers
) -> tuple[Floats, Floats]:
    """The center and covariance of the normal that matches this model's posterior near the anchor.

    Differences are taken along the axes of `covariance`, which it corrects within limits.
    """
    root, size = np.linalg.cholesky(covariance), len(covariance)
    e, unit, (i, j) = (
        rng.standard_normal((1, len(latent.nodes))),
        np.eye(size),
        np.tril_indices(size, -1),
    )
    steps = _STRIDE * np.vstack([np.zeros(size), unit, -unit, unit[i] + unit[j]])
    points = anchor.at.u + steps @ root.T
    log_densities = np.concatenate(
        workers.map(lambda u: _log_densities(anchor, latent, u, e), points)
    )
    if np.isnan(log_densities).any():
        return anchor.at.u, covariance
    up, down, both = np.split(log_densities[1:] - log_densities[0], [size, 2 * size])
    curvature = np.diag(-up - down)
    curvature[i, j] = curvature[j, i] = up[i] + up[j] - both
    sharpness, axes = np.linalg.eigh(curvature / _STRIDE**2)
    white = axes / np.clip(sharpness, *_SHARPNESS) @ axes.T
    center = anchor.at.u + root @ np.clip(white @ (up - down) / (2 * _STRIDE), -1, 1)
    coordinates = latent.coordinates
    # A step past a bound would have to take others along with it.
    return center if coordinates.inside(center) else anchor.at.u, root @ white @ root.T
