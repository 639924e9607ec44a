"""Checks of a fit against its data, computed when first asked for."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from nncgp.base.arrays import Bools, Ints
from nncgp.base.lazy import cached_property
from nncgp.base.workers import Workers
from nncgp.diagnostics import heldout, posterior, stored, values
from nncgp.diagnostics.agreement import on_agreement
from nncgp.diagnostics.averaging import on_ignored_means, on_unstated_means
from nncgp.diagnostics.clock import on_clock
from nncgp.diagnostics.differences import on_differences
from nncgp.diagnostics.findings import SOUND, Confirmation, Finding, beyond_the_paper, by_weight
from nncgp.diagnostics.footprint import on_footprint
from nncgp.diagnostics.inputs import on_layers, on_reading
from nncgp.diagnostics.observations import (
    on_downweighted,
    on_dropped,
    on_outliers,
    on_stated_errors,
    on_unused_errors,
)
from nncgp.diagnostics.pairs import SensorPair, sensor_pairs
from nncgp.diagnostics.variogram import variograms
from nncgp.diagnostics.verdict import Verdict, judge
from nncgp.inference.constants import GROSS
from nncgp.inference.outcome import Outcome
from nncgp.inference.outliers import residuals
from nncgp.model import noise
from nncgp.model.description import design_of
from nncgp.model.samplers import SAMPLERS
from nncgp.model.validation import varies_in_time
from nncgp.prediction.kriging import Kriging
from nncgp.prediction.prediction import observations

_MOST_RESIDUALS = 300_000
_RESIDUALS_A_SENSOR = 4000  # For the verdict, which must be quick.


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
        self,
        outcome: Outcome,
        workers: Workers,
        kriging: Callable[[], Kriging],
        scores: Callable[[], dict[str, float] | None],
        attrs: Mapping[str, Any],
    ) -> None:
        self._outcome, self._design = outcome, outcome.parameters.design
        self._workers, self._kriging, self._scores, self._attrs = workers, kriging, scores, attrs

    @cached_property
    def _downweighted(self) -> Bools:
        return noise.downweighted(self._design)

    def _residuals(self, rows: Ints) -> pd.DataFrame:
        outcome = self._outcome
        found, gross = residuals(
            outcome.parameters, outcome.median, rows, self._workers, outcome.spread
        )
        light = self._downweighted[rows]
        if self._design.misfit is not None:  # Their lower weight would make these look ordinary.
            found[light] = self._design.misfit[rows[light], 0]
            gross[light] = np.abs(found[light]) > GROSS
        return observations(self._design, rows).assign(
            residual=found, outlier=gross, downweighted=light
        )

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Each observation's standardized leave-one-out `residual`, with two flags.

        `outlier` marks a gross residual, and `downweighted` what robust noise gave little weight.
        Past 300,000 observations, it holds an even sample of them, and all down-weighted ones.
        """
        size = len(self._design.table)
        rows = np.arange(0, size, 1 + (size - 1) // _MOST_RESIDUALS)
        return self._residuals(np.union1d(rows, np.flatnonzero(self._downweighted)))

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

    @property
    def findings(self) -> list[Finding]:
        """What the user should know, the weightiest first.

        Each has a `text`, the `parameter` that it concerns, if any, and the best grades that it
        leaves the `gain` and the `map`.
        """
        return list(self._judged[1])

    @property
    def repeatable(self) -> bool:
        """Whether the settings alone decided the fit. An older run may have built on another."""
        return not any(heldout.on_inheritance(self._outcome))

    @property
    def verdict(self) -> Verdict:
        """The grades, and the finding that matters most."""
        return self._judged[0]

    @cached_property
    def _judged(self) -> tuple[Verdict, list[Finding]]:
        if saved := stored.from_attributes(self._attrs):
            return saved
        with np.errstate(all="ignore"):  # A statistic that the data cannot give is NaN, and passes.
            results = list(self._run())
        findings = by_weight(result for result in results if isinstance(result, Finding))
        findings = posterior.with_tight_priors(self._outcome, findings)
        if not SAMPLERS[self._outcome.model.settings.sampler].additions:
            findings = list(map(beyond_the_paper, findings))
        confirmations = [result for result in results if isinstance(result, Confirmation)]
        return judge(findings, confirmations, self._design.levels > 1), findings

    def _run(self) -> Iterator[Finding | Confirmation]:
        """Every check. Where one finds a cause, those that would only see its symptoms rest."""
        outcome, swaths = self._outcome, self._design.swaths
        yield from posterior.on_convergence(outcome)
        yield from posterior.on_priors(outcome)
        yield from heldout.on_inheritance(outcome)
        yield from on_dropped(self.dropped)
        yield from on_reading(outcome.model)
        yield from on_ignored_means(self._design)
        if layers := list(on_layers(outcome.model)):
            yield from layers
            return
        neighbors = [values.neighboring_values(swath, self._kriging().speed) for swath in swaths]
        if directions := list(values.on_directions(swaths, neighbors)):
            yield from directions
            return
        yield from on_downweighted(self._design)
        yield from on_stated_errors(outcome)
        skew = [] if self._design.transform else list(values.on_skew(swaths, neighbors))
        skewed = any(finding.grade != SOUND for finding in skew)
        yield from skew
        yield from values.on_piles(swaths, outcome.model.settings)
        yield from posterior.on_gains(outcome)
        yield from posterior.on_lone_stations(outcome)
        for pair in sensor_pairs(outcome):
            yield from self._on_pair(pair, skewed)
        if not skewed:
            yield from self._on_observations([own - beside for own, beside in neighbors])
        yield from heldout.on_folds(
            self._design, self._kriging(), ~self._downweighted, self._workers
        )
        yield from heldout.on_test_regions(self._scores())

    def _on_pair(self, pair: SensorPair, skewed: bool) -> Iterator[Finding | Confirmation]:
        model = self._outcome.model
        yield from (means := list(on_unstated_means(self._outcome, pair)))
        if any("time_offset" in own for f in means for own in f.recommended.get("sensors", ())):
            return  # Means that are dated by their start would look like a wrong clock.
        if model.timed and pair.timed and (clock := list(on_clock(pair))):
            yield from clock
            return
        yield from on_agreement(
            pair, pair.timed and not model.timed and varies_in_time(model.swaths)
        )
        yield from on_differences(pair, None if skewed else not self._design.curved)
        if not skewed:
            yield from on_footprint(pair.without_offsets)

    def _on_observations(self, changes: list[np.ndarray]) -> Iterator[Finding]:
        design, count = self._design, len(self._outcome.model.swaths)
        each = [
            np.arange(0, len(s), 1 + (len(s) - 1) // _RESIDUALS_A_SENSOR) for s in design.swaths
        ]
        rows = np.concatenate(
            [start + own for start, own in zip(design.starts, each, strict=False)]
        )
        table = self.residuals if len(rows) == len(design.table) else self._residuals(rows)
        yield from on_outliers(self._outcome, table)
        at = design.positions(design.table[rows], self._kriging().speed)
        for sensor, swath in enumerate(design.swaths):
            own = (table["level"] == sensor + 1).to_numpy()
            index, residual = count - len(each) + sensor, table["residual"].to_numpy()[own]
            yield from on_unused_errors(
                swath, index, count, each[sensor], residual, at[own], changes[sensor]
            )
