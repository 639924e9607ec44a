"""How the likelihood's terms respond to the parameters.

A term's responses are its residual over its sd at the mode, and its log variance over sqrt 2. Half
the squared distance between two points' responses is, to second order, the Kullback-Leibler
divergence between their models.
"""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.lazy import cached_property
from nncgp.base.workers import chunks
from nncgp.likelihood.density import Evaluation, Likelihood

# More terms than this are folded onto as many with random signs, which nearly keeps distances.
_MOST_TERMS = 8192
_TERMS_A_PASS = 500_000


class Responses:
    """Relative to those at the point `u`."""

    def __init__(self, likelihood: Likelihood, u: Floats) -> None:
        self._likelihood, self._u = likelihood, u
        weights = np.concatenate(
            [np.ones(len(t.rows)) if t.weights is None else t.weights for t in likelihood.terms]
        )
        signs = np.random.default_rng(0).choice([-1, 1], len(weights))
        self._scale = signs * np.sqrt(np.abs(weights))

    @cached_property
    def _at_mode(self) -> tuple[Evaluation, Floats, Floats]:
        return self._terms(self._u[None], single=False)

    def _terms(self, u: Floats, single: bool) -> tuple[Evaluation, Floats, Floats]:
        at, out = self._likelihood.evaluate_terms(u, single)
        return at, out[:, 1] - np.einsum("pq,pqn->pn", at.mean, out[:, 2:]), np.log(out[:, 0])

    def _folded(self, each: Floats) -> Floats:
        width = min(each.shape[1], _MOST_TERMS)
        padded = np.pad(each * self._scale, [(0, 0), (0, -each.shape[1] % width)])
        return padded.reshape(len(each), -1, width).sum(1).astype(np.float32)

    def evaluate(self, u: Floats, single: bool) -> tuple[Floats, Floats]:
        """At (P, d) points: the log posterior, and (P, k) responses."""
        found, responses, (_, first, first_log) = [], [], self._at_mode
        for sets in chunks(len(u), max(_TERMS_A_PASS // len(self._scale), 2)):
            with np.errstate(all="ignore"):
                at, residuals, logs = self._terms(u[sets], single)
                moved = (residuals - first) / np.exp((logs + first_log) / 4)
                widened = (logs - first_log) / np.sqrt(2)
                responses.append(np.hstack([self._folded(moved), self._folded(widened)]))
            found.append(at.log_density)
        return np.concatenate(found), np.vstack(responses)
