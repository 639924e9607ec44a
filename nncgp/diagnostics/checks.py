"""Checks of a fit against its data, computed when first asked for."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nncgp.base.lazy import cached_property
from nncgp.base.workers import Workers
from nncgp.diagnostics import findings
from nncgp.diagnostics.findings import Finding
from nncgp.diagnostics.variogram import variograms
from nncgp.inference.outcome import Outcome
from nncgp.inference.outliers import residuals
from nncgp.model.description import design_of
from nncgp.prediction.prediction import observations

_MOST_RESIDUALS = 300_000


class Checks:
    """Checks of a fit against its data, as `Fit.checks` gives them.

    `findings` says in words what they found, and the tables hold the evidence. Each is computed
    when it is first asked for.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> fit = nncgp.Model(swaths).approximate()
    >>> int(fit.checks.residuals["outlier"].sum())
    0
    >>> list(fit.checks.variograms.columns)
    ['level', 'sensor', 'distance', 'empirical', 'fitted', 'pairs']
    """

    def __init__(
        self, outcome: Outcome, workers: Workers, scores: Callable[[], dict[str, float] | None]
    ) -> None:
        self._outcome, self._workers, self._scores = outcome, workers, scores

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Each observation's standardized leave-one-out `residual`, and if it is an `outlier`.

        Past 300,000 observations, it holds an even sample of them.
        """
        outcome, design = self._outcome, self._outcome.parameters.design
        rows = np.arange(0, len(design.table), 1 + (len(design.table) - 1) // _MOST_RESIDUALS)
        found, gross = residuals(
            outcome.parameters, outcome.median, rows, self._workers, outcome.spread
        )
        return observations(design, rows).assign(residual=found, outlier=gross)

    @cached_property
    def dropped(self) -> pd.DataFrame:
        """The observations that `drop_outliers` left out."""
        return observations(design_of(self._outcome.model), self._outcome.outliers)

    @cached_property
    def quantiles(self) -> pd.DataFrame:
        """For a Q-Q plot: each sensor's `observed` residual quantiles and the `expected` normal."""
        parts = []
        for (level, sensor), own in self.residuals.groupby(["level", "sensor"]):
            ordered = np.sort(own["residual"].to_numpy())
            expected = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
            kept = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 120)))
            pairs = {"expected": expected[kept], "observed": ordered[kept]}
            parts.append(pd.DataFrame({"level": level, "sensor": sensor, **pairs}))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def variograms(self) -> pd.DataFrame:
        """Each sensor's `empirical` and `fitted` semivariance by `distance`, with its `pairs`."""
        return variograms(self._outcome.parameters, self._outcome.median)

    @cached_property
    def findings(self) -> list[Finding]:
        """What the user should know, the gravest first."""
        outcome = self._outcome
        return [
            *findings.on_convergence(outcome),
            *findings.on_overlap(outcome),
            *findings.on_outliers(outcome, self.residuals, self.dropped),
            *findings.on_discrepancies(outcome),
            *findings.on_priors(outcome),
            *findings.on_variograms(self.variograms),
            *findings.on_coverage(self._scores()),
            *findings.on_reading(outcome),
        ]
