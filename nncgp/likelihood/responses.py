"""How the likelihood's terms respond to the parameters.

A term's responses are its residual over its sd at the mode, and its log variance over sqrt 2. Half
the squared distance between two points' responses is, to second order, the Kullback-Leibler
divergence between their models.
"""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import chunks
from nncgp.likelihood.density import Evaluation, Likelihood

# More terms than this are folded onto as many with random signs, which nearly keeps distances.
_MOST_TERMS = 8192
_TERMS_A_PASS = 500_000


class Responses:
    """Relative to those at the point `u`."""

    def __init__(self, likelihood: Likelihood, u: Floats) -> None:
        self._likelihood = likelihood
        at, residuals, self._log_variances = self._terms(u[None], single=False)
        weights = np.concatenate(
            [np.ones(len(t.rows)) if t.weights is None else t.weights for t in likelihood.terms]
        )
        signs = np.random.default_rng(0).choice([-1, 1], len(weights))
        self._residuals, self._scale = residuals, signs * np.sqrt(np.abs(weights))

    def _terms(self, u: Floats, single: bool) -> tuple[Evaluation, Floats, Floats]:
        at, out = self._likelihood.evaluate_terms(u, single)
        return at, out[:, 1] - np.einsum("pq,pqn->pn", at.mean, out[:, 2:]), np.log(out[:, 0])

    def _folded(self, each: Floats) -> Floats:
        width = min(each.shape[1], _MOST_TERMS)
        padded = np.pad(each * self._scale, [(0, 0), (0, -each.shape[1] % width)])
        return padded.reshape(len(each), -1, width).sum(1).astype(np.float32)

    def evaluate(self, u: Floats, single: bool) -> tuple[Evaluation, Floats]:
        """The posterior at (P, d) points, and their (P, k) responses."""
        found, responses = [], []
        for sets in chunks(len(u), max(_TERMS_A_PASS // len(self._scale), 2)):
            with np.errstate(all="ignore"):
                at, residuals, log_variances = self._terms(u[sets], single)
                sds = np.exp((log_variances + self._log_variances) / 4)
                moved = (residuals - self._residuals) / sds
                widened = (log_variances - self._log_variances) / np.sqrt(2)
                responses.append(np.hstack([self._folded(moved), self._folded(widened)]))
            found.append(at)
        return Evaluation(*map(np.concatenate, zip(*found, strict=True))), np.vstack(responses)
