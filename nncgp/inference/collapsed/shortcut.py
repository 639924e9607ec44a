"""Sampling on a subsample of the terms, once it has passed a check against all of them."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.mode import Estimate
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.subsample import Subsample, chances
from nncgp.model.parameters import Parameters

_TERMS_A_PARAMETER, _FEWEST_TERMS = 250, 3000
# It is not worth the trouble unless the whole has this many times as many terms.
_WORTH_IT = 2
# An error in the log density of this size moves no posterior mean by more than this share of its
# sd, and a typical one by a third of that.
PASSING_ERROR = 0.3
_POINTS_A_CHECK, _POINTS_TO_PREPARE, _ROUGH_ERROR = 32, 16, 0.5


def subsample_size(whole: Likelihood) -> int | None:
    """How many terms would stand in for this likelihood; None if it is small enough as it is."""
    size = max(_TERMS_A_PARAMETER * len(whole.parameters), _FEWEST_TERMS)
    return size if len(whole.parameters.design.table) >= _WORTH_IT * size else None


class Shortcut:
    """`error` is the last check's rms error, at points that the weights had not seen."""

    def __init__(self, whole: Likelihood, mode: Estimate, influence: Floats, size: int) -> None:
        sds = np.sqrt(np.diag(np.linalg.inv(mode.curvature.information)))
        chance = chances(influence, whole, size)
        self._sample = Subsample(
            whole, chance, mode.u, mode.coefficients, mode.curvature.score, sds
        )
        self.error, self._evaluations = np.inf, 0
        # Past this, the full evaluations would be better spent on draws.
        self._budget = 100 + len(sds) ** 2 // 2

    @property
    def likelihood(self) -> Likelihood:
        return self._sample.likelihood

    @property
    def passed(self) -> bool:
        return self.error < PASSING_ERROR

    @property
    def record(self) -> Floats:
        """For the run file: the terms, the full evaluations, the error, and 1 if it was used."""
        return np.array([len(self._sample), self._evaluations, self.error, self.passed])

    def use_priors(self, parameters: Parameters) -> None:
        """Go on under other priors. The weights know none."""
        self._sample.use_priors(parameters)

    def _check(self, rng: np.random.Generator, u: Floats, single: bool) -> float:
        coefficients = self.likelihood.evaluate(u, single).coefficients(rng)
        errors = self._sample.check(u, coefficients, single)
        self._evaluations += len(errors)
        return float(np.nan_to_num(np.sqrt(np.square(errors).mean()), nan=np.inf))

    def prepare(
        self, rng: np.random.Generator, nearby: Callable[[int], Floats], single: bool
    ) -> Iterator[None]:
        """Learn from points near the mode, until good enough to warm up on. Yields after each."""
        for _ in range(self._budget // _POINTS_TO_PREPARE):
            error = self._check(rng, nearby(_POINTS_TO_PREPARE), single)
            self._sample.learn()
            yield
            if error < _ROUGH_ERROR:
                return

    def refine(
        self, rng: np.random.Generator, typical: Callable[[int], Floats], single: bool
    ) -> Iterator[None]:
        """Check, and learn, until a check passes or the budget is spent. Yields after each."""
        for checks in count(1):
            self.error = self._check(rng, typical(_POINTS_A_CHECK), single)
            yield
            if self.passed or checks * _POINTS_A_CHECK >= self._budget:
                return
            self._sample.learn()
