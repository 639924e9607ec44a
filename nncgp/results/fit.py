"""A fit: the draws, and everything that follows from them."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base.errors import InputError
from nncgp.base.geometry import Box
from nncgp.base.lazy import cached_property
from nncgp.base.version import __version__
from nncgp.base.workers import Workers
from nncgp.diagnostics.checks import Checks
from nncgp.inference.outcome import Outcome
from nncgp.inference.registry import SAMPLERS
from nncgp.model.description import withheld_of
from nncgp.model.priors import Prior
from nncgp.model.settings import Settings
from nncgp.prediction.grid import as_dataset, cell_centers
from nncgp.prediction.kriging import Kriging
from nncgp.prediction.mixtures import COLUMNS
from nncgp.prediction.points import PredictionPoints, parse_level, parse_time
from nncgp.prediction.prediction import Explanation, Prediction
from nncgp.prediction.predictor import Predictor
from nncgp.prediction.scores import score
from nncgp.results import display
from nncgp.results.runfile import write_run


class Fit:
    """The posterior of a model. It comes from `Model.sample`, a `Run` or `nncgp.load`.

    Levels are numbered from 1, values are in the data's units, and intervals are 95%.
    """

    def __init__(self, outcome: Outcome, threads: int | None = None) -> None:
        self._outcome, self._threads = outcome, threads
        self._parameters = outcome.parameters
        self._design = outcome.parameters.design

    @property
    def model(self) -> Any:
        """The `Model` that was fitted."""
        return self._outcome.model

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def status(self) -> str:
        """`converged`, `unconverged`, or `provisional` while the run goes on."""
        return self._outcome.status

    @property
    def converged(self) -> bool:
        """Whether the run ended by itself with R-hat <= 1.01 and ESS >= 400 for every parameter."""
        return self.status == "converged"

    @property
    def seconds(self) -> float:
        """Wall clock from data in memory to the last draw."""
        return self._outcome.seconds

    @property
    def draws(self) -> int:
        """Draws kept in each chain; 0 if `posterior` is only a Gaussian approximation."""
        return self._outcome.draws.shape[1] if self._outcome.sampled else 0

    @property
    def choices(self) -> dict[str, Any]:
        """The covariance, own_error, uneven_variance and time that were used."""
        chosen = self._parameters
        return {
            "covariance": chosen.covariance,
            "own_error": chosen.own_error,
            "uneven_variance": self._outcome.spread is not None,
            "time": self.model.timed,
        }

    @property
    def priors(self) -> dict[str, Prior]:
        return dict(self._parameters.priors)

    @property
    def time(self) -> np.datetime64 | None:
        """The time of a map by default: the middle of the data. None without time."""
        return self._design.epoch

    @property
    def time_range(self) -> tuple[np.datetime64, np.datetime64] | None:
        """The first and last observation's time. None without time."""
        times = [swath.time for swath in self._design.swaths if swath.time is not None]
        return None if self.time is None else (min(map(np.min, times)), max(map(np.max, times)))

    @property
    def posterior(self) -> xr.Dataset:
        """The draws, over `chain` and `draw`."""
        return self._outcome.posterior

    def summary(self) -> pd.DataFrame:
        """Each parameter's mean, sd, lower, upper, ess, r_hat, units and description."""
        return self._outcome.summary.copy()

    @cached_property
    def _prediction(self) -> Prediction:
        outcome, workers = self._outcome, Workers(self._threads)
        draws, final = outcome.standardized, self.status != "provisional"
        kriging = Kriging(self._parameters, draws, workers, final, outcome.spread)
        predictor: Predictor = kriging
        if outcome.sampled:
            sampler = SAMPLERS[self.settings.sampler]
            predictor = sampler.predictor(self._parameters, outcome.state, kriging, final)
        return Prediction(self._design, predictor, kriging, workers)

    def predict(
        self, points: Any, *, level: int | None = None, time: Any = None, noise: bool = True
    ) -> pd.DataFrame:
        """`mean`, `sd`, `lower` and `upper` of a new observation at each point, in order.

        `points` is a swath, or a table with `lon` and `lat` (or `x` and `y`), and optionally `time`
        and covariates. `level` is the highest by default. With `noise=False`, the field itself is
        predicted, without the sensor's noise, own error and covariates.
        """
        targets = PredictionPoints.parse(self._design, points, time)
        found = self._prediction.summary(targets, parse_level(self._design, level), noise)
        index = points.index if isinstance(points, pd.DataFrame) else None
        return pd.DataFrame(found, columns=COLUMNS, index=index)

    def grid(
        self,
        *,
        level: int | None = None,
        time: Any = None,
        region: Box | str | None = None,
        step: float | tuple[float, float] | None = None,
        minus: int | None = None,
        mask: bool = False,
    ) -> xr.Dataset:
        """The gap-filled field: `mean`, `sd`, `lower`, `upper`, and the flag `informed`.

        By default the grid is 1.25° × 1° from 70°S to 70°N, or covers regional data. With `minus`,
        it holds `level` less that level. With `mask`, cells that no observation informs are NaN.
        """
        design = self._design
        index, when = parse_level(design, level), parse_time(design, time)
        other = None if minus is None else parse_level(design, minus)
        if other == index:
            raise InputError(f"Level {index + 1} less itself is zero. Give two different levels.")
        x, y = cell_centers(self.model.swaths, region, step)
        targets = PredictionPoints(np.tile(x, len(y)), np.repeat(y, len(x)), when)
        subject = "pooled sensors" if design.pooled else design.swaths[index].name
        subject += "" if other is None else f" minus {design.swaths[other].name}"
        attrs = {
            "title": display.labeled(self._outcome, f"Gap-filled field of {subject}"),
            "source": f"nncgp {__version__}",
            "status": self.status,
            "simulated": str(self.model.simulated).lower(),
            "level": index + 1,
            "settings": self.settings.to_toml(),
        }
        cells = self._prediction.cells(targets, index, other)
        return as_dataset(
            x,
            y,
            cells,
            sphere=design.sphere,
            units=self.model.units,
            subject=subject,
            time=when,
            mask=mask,
            attrs=attrs,
        )

    def explain(
        self, x: float, y: float, *, level: int | None = None, time: Any = None
    ) -> Explanation:
        """The field's distribution at one point, and the observations that it leans on."""
        point = {"lon": x, "lat": y} if self._design.sphere else {"x": x, "y": y}
        target = PredictionPoints.parse(self._design, point, time)
        return self._prediction.explain(target, parse_level(self._design, level))

    @cached_property
    def holdout(self) -> pd.DataFrame | None:
        """The withheld points: x, y, value, mean, sd, lower, upper, crps. None without any."""
        if not self.settings.holdout:
            return None
        withheld = withheld_of(self.model)
        found = self._prediction.scored(
            PredictionPoints.parse(self._design, withheld), withheld.value
        )
        table = np.column_stack([withheld.x, withheld.y, withheld.value, found])
        return pd.DataFrame(table, columns=["x", "y", "value", *COLUMNS, "crps"])

    @property
    def scores(self) -> dict[str, float] | None:
        """Hold-out n, rmspe, nsme, cvg95, alci95 and crps. None without test regions."""
        return None if self.holdout is None else score(self.holdout)

    @cached_property
    def checks(self) -> Checks:
        """Checks of the chains and of the model against the data."""
        return Checks(self._outcome, Workers(self._threads), lambda: self.scores)

    @property
    def warnings(self) -> list[str]:
        """What the checks found, in plain words, with what to do next."""
        return [finding.text for finding in self.checks.findings]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a run file, which `nncgp.load` opens without the sources."""
        write_run(self._outcome, path)

    def __repr__(self) -> str:
        return display.as_text(self._outcome)

    def _repr_html_(self) -> str:
        return display.as_html(self._outcome)


def outcome_of(fit: Fit) -> Outcome:
    """What lies behind a fit, for the packages that build on it."""
    return fit._outcome
