"""Predictions in the data's units, at any number of points, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers, chunks
from nncgp.model.bounds import Bounds
from nncgp.model.design import Design
from nncgp.model.fields import STATED, VALUE, WEIGHTS
from nncgp.prediction.kriging import Kriging
from nncgp.prediction.mixtures import Predictive, Transformed, figures
from nncgp.prediction.points import PredictionPoints
from nncgp.prediction.predictor import Predictor

POINTS_A_JOB = 512
# A place is informed where the observations explain at least this share of the field's variance.
INFORMED_SHARE = 0.25


@dataclass(frozen=True)
class Explanation:
    """The field at one point, and where that estimate comes from, as `Fit.explain` gives it.

    Attributes
    ----------
    mean, sd, lower, upper : float
        The field's mean, standard deviation and 95% interval, in the data's units.
    density : pandas.DataFrame
        Its probability `density` against `value`.
    neighbors : pandas.DataFrame
        The observations that it leans on, the weightiest first: `level`, `sensor`, `x`, `y`,
        `time`, `value` and `weight`.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> here = nncgp.Model(swaths[0]).approximate().explain(0.5, 0.5)
    >>> here.neighbors["sensor"][0]
    'sim-1-low'
    """

    mean: float
    sd: float
    lower: float
    upper: float
    density: pd.DataFrame
    neighbors: pd.DataFrame


def observations(design: Design, rows: np.ndarray) -> pd.DataFrame:
    """The level, sensor, place, time and value of these sorted rows of the design's table."""
    parts = []
    for sensor, swath in enumerate(design.swaths):
        start, stop = design.starts[sensor : sensor + 2]
        own = rows[(rows >= start) & (rows < stop)] - start
        time = np.full(len(own), "NaT", "M8[ns]") if swath.time is None else swath.time[own]
        place = {"x": swath.x[own], "y": swath.y[own], "time": time, "value": swath.value[own]}
        parts.append(pd.DataFrame({"level": sensor + 1, "sensor": swath.name, **place}))
    return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True)
class Prediction:
    """A sampler's predictor, with the standardization undone. Levels are indices from 0."""

    design: Design
    predictor: Predictor
    kriging: Kriging  # Says which observations matter, whichever sampler predicts.
    workers: Workers
    bounds: Bounds
    tick: Callable[[int], None] | None = None  # Told of each batch of places that is done.

    def _at(self, rows: Floats, level: int, minus: int | None = None) -> Predictive:
        transform, rows = self.design.transform, self.kriging.completed(rows)
        means, sds = self._moments(rows, level, minus)
        if minus is None and (bounded := replace(transform, bounds=self.bounds)):
            return Transformed(means, sds, bounded)
        if minus is None or not transform:
            return Predictive(means, sds)
        # A difference is brought back by the transform's slope between the two fields.
        rows = rows.copy()
        rows[:, WEIGHTS + minus] = 0
        upper, step = self._moments(rows, level, None)[0].mean(0), means.mean(0)
        step = np.where(np.abs(step) < 1e-6, 1e-6, step)
        slope = np.maximum(
            (transform.inverse(upper) - transform.inverse(upper - step)) / step, 1e-10
        )
        return Predictive(means * slope, sds * slope)

    def _moments(self, rows: Floats, level: int, minus: int | None) -> tuple[Floats, Floats]:
        center, scale = self.design.center[level], self.design.scale[level]
        center = center if minus is None else center - self.design.center[minus]
        means, variances = self.predictor.moments(rows)
        return center + scale * means, scale * np.sqrt(np.maximum(variances, 1e-20))

    def rows(self, targets: PredictionPoints, level: int, minus: int | None) -> Floats:
        """Table rows for the field at `level`, less that at `minus`."""
        rows = targets.rows(self.design, slice(None), level, False)
        if minus is not None:
            rows[:, WEIGHTS + minus] = -self.design.scale[minus] / self.design.scale[level]
        return rows

    def field(self, rows: Floats, level: int, minus: int | None, kriging: Kriging) -> Predictive:
        """With a component for each of kriging's draws, whichever sampler predicts."""
        found = replace(self, predictor=kriging)._at(rows, level, minus)
        own = self.predictor is not self.kriging
        return found.matching(self._at(rows, level, minus)) if own else found

    def _observed(
        self, targets: PredictionPoints, part: slice, level: int, observed: bool
    ) -> Predictive:
        rows = targets.rows(self.design, part, level, observed)
        if observed and targets.error is not None and self.design.typical_stated[level]:
            # Under a transform, an error's size depends on the value, which is not known yet.
            values = (
                self._at(rows, level).quantile(0.5) if self.design.transform else rows[:, VALUE]
            )
            rows[:, STATED] = self.design.stated(values, targets.error[part], level)
        return self._at(rows, level)

    def each(
        self, size: int, compute: Callable[[slice], None], at_once: int = POINTS_A_JOB
    ) -> None:
        """Compute a few rows at a time, on all threads."""

        def job(part: slice) -> None:
            compute(part)
            if self.tick is not None:
                self.tick(part.stop - part.start)

        self.workers.map(job, chunks(size, at_once))

    def by_parts(
        self, size: int, width: int, compute: Callable[[slice], Floats], at_once: int = POINTS_A_JOB
    ) -> Floats:
        """(size, width) results, likewise."""
        result = np.empty((size, width))
        self.each(size, lambda part: result.__setitem__(part, compute(part)), at_once)
        return result

    def summary(self, targets: PredictionPoints, level: int, observed: bool) -> Floats:
        """(n, 4) mean, sd, lower and upper of new observations, or else of the field."""
        return self.by_parts(
            len(targets), 4, lambda part: self._observed(targets, part, level, observed).summary()
        )

    def scored(self, targets: PredictionPoints, truth: Floats) -> Floats:
        """(n, 5): the summary of new observations at the highest level, and their CRPS."""
        level = self.design.levels - 1

        def compute(part: slice) -> Floats:
            found = self._observed(targets, part, level, True)
            return np.column_stack([found.summary(), found.crps(truth[part])])

        return self.by_parts(len(targets), 5, compute)

    def cells(
        self, targets: PredictionPoints, level: int, minus: int | None, above: float | None
    ) -> Floats:
        """(n, 6): the field's `figures`, and the share of its variance that the data explain."""

        def compute(part: slice) -> Floats:
            rows = self.rows(targets.take(part), level, minus)
            found = figures(self._at(rows, level, minus), above)
            return np.column_stack([found, self.kriging.explained(rows)])

        return self.by_parts(len(targets), 6, compute)

    def explain(self, place: PredictionPoints, level: int) -> Explanation:
        rows = place.rows(self.design, slice(1), level, False)
        found = self._at(rows, level)
        mean, sd, lower, upper = map(float, found.summary()[0])
        values = np.linspace(found.quantile(3e-5)[0], found.quantile(1 - 3e-5)[0], 201)
        neighbors, weights = self.kriging.weights(rows[0])
        table = observations(self.design, neighbors[neighbors >= 0])
        scales = self.design.scale[[self.design.level_of(s - 1) for s in table["level"]]]
        table["weight"] = weights[neighbors >= 0] * self.design.scale[level] / scales
        table = table.sort_values("weight", key=np.abs, ascending=False, ignore_index=True)
        density = pd.DataFrame({"value": values, "density": found.density(values)})
        return Explanation(mean, sd, lower, upper, density, table)
