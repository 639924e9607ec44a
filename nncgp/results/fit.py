"""A fit: the draws, and everything that follows from them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base.geometry import Box
from nncgp.base.lazy import cached_property
from nncgp.base.progress import Progress
from nncgp.base.workers import Workers
from nncgp.data.swath import Swath
from nncgp.diagnostics import stored
from nncgp.diagnostics.checks import Checks
from nncgp.diagnostics.findings import as_warnings
from nncgp.diagnostics.verdict import Verdict
from nncgp.inference.outcome import Outcome
from nncgp.inference.protocol import sampler_named
from nncgp.model.bounds import parse_bounds
from nncgp.model.description import withheld_of
from nncgp.model.priors import Prior
from nncgp.model.settings import Settings
from nncgp.prediction.covariates import at_zero, terms_of
from nncgp.prediction.kriging import Kriging
from nncgp.prediction.mixtures import COLUMNS
from nncgp.prediction.periods import parse_periods
from nncgp.prediction.points import PredictionPoints, parse_level
from nncgp.prediction.prediction import Explanation, Prediction
from nncgp.prediction.predictor import Predictor
from nncgp.prediction.scores import score
from nncgp.readers.areas import read_areas
from nncgp.results import display
from nncgp.results.area_means import area_means
from nncgp.results.map_files import write_maps
from nncgp.results.maps import MapChoices, Maps
from nncgp.results.runfile import write_run
from nncgp.results.subject import Subject


class Fit:
    """The posterior of a model, and all that follows from it: estimates, maps and checks.

    A fit comes from `Model.sample`, `Model.approximate`, a `Run` or `load`. Levels are numbered
    from 1, values are in the data's units, and intervals are 95% and equal-tailed.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> fit = nncgp.Model(swaths).approximate()
    >>> gain = fit.summary().loc["gamma_1", ["mean", "lower", "upper"]]
    >>> list(fit.grid(step=0.1).data_vars)
    ['mean', 'sd', 'lower', 'upper', 'informed']
    """

    def __init__(
        self, outcome: Outcome, threads: int | None = None, checked: Mapping[str, Any] | None = None
    ) -> None:
        self._outcome, self._threads, self._checked = outcome, threads, checked or {}
        self._parameters = outcome.parameters
        self._design = outcome.parameters.design

    def __reduce__(self) -> tuple[Any, ...]:
        # What has been computed since holds threads, and can be computed again.
        return Fit, (replace(self._outcome, stages={}), self._threads, self._checked)

    @property
    def model(self) -> Any:
        """The `Model` that was fitted."""
        return self._outcome.model

    @property
    def settings(self) -> Settings:
        """The `Settings` that the model was fitted with."""
        return self.model.settings

    @property
    def status(self) -> str:
        """`converged`, `unconverged`, or `provisional` while the run goes on."""
        return self._outcome.status

    @property
    def converged(self) -> bool:
        """Whether the run ended by itself with each R-hat <= 1.01, ESS >= 400, Pareto k <= 0.7."""
        return self.status == "converged"

    @property
    def seconds(self) -> float:
        """Wall clock from data in memory to the last draw."""
        return self._outcome.seconds

    @property
    def draws(self) -> int:
        """Draws kept in each chain; 0 if `posterior` is a Gaussian approximation or a preview."""
        return self._outcome.draws.shape[1] if self._outcome.sampled else 0

    @property
    def preview(self) -> int | None:
        """How many observations `posterior` is for, if it holds a run's early draws; else None."""
        return self._outcome.preview

    @property
    def choices(self) -> dict[str, Any]:
        """The covariance, own_error, uneven_variance and time that were used.

        It also has `scales` if there are several, `noise` if that is robust, and `anisotropy`
        and `barrier` if they are in use.
        """
        chosen = self._parameters
        return {
            "covariance": chosen.covariance,
            "own_error": chosen.own_error,
            "uneven_variance": self._outcome.spread is not None,
            "time": self.model.timed,
            **({"scales": chosen.structure.scales} if chosen.structure.scales > 1 else {}),
            **({} if self._design.misfit is None else {"noise": "robust"}),
            **({} if self._design.stretch is None else {"anisotropy": True}),
            **({"barrier": "land"} if self._design.barrier else {}),
        }

    @property
    def priors(self) -> dict[str, Prior]:
        """Each parameter's prior, by name, in the data's units."""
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
        """The draws, over `chain` and `draw`. The default sampler has widened them."""
        return self._outcome.groups["posterior"]

    @property
    def unadjusted_posterior(self) -> xr.Dataset | None:
        """The default sampler's draws before it widened them. None if the run has none."""
        return self._outcome.groups.get("unadjusted_posterior")

    @property
    def sample_stats(self) -> xr.Dataset | None:
        """The default sampler's `lp` and `acceptance_rate` by draw, and its `pareto_k`; or None."""
        return self._outcome.groups.get("sample_stats")

    @property
    def candidates(self) -> pd.DataFrame | None:
        """Each model that was considered, in order. None if the run has no such table.

        `question` is what was being decided, and `model` the candidate. `score` is its log score
        on a sample of the observations, and `gain` what it has over its rival, with the standard
        error `gain_sd`. `rmspe` is its error across gaps cut in the reference, and `rmspe_gain` by
        how much that is below its rival's, with `rmspe_gain_sd`. `kept` says whether it won, and
        `note` gives any other reason.
        """
        table = self._outcome.candidates
        return None if table is None else table.copy()

    def summary(self) -> pd.DataFrame:
        """Summarize the posterior of each parameter.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with its `mean`, `sd`, 95% interval (`lower`, `upper`),
            effective sample size `ess`, `r_hat`, `units` and `description`. The gain from sensor 1
            to sensor 2 is ``gamma_1``.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> fit = nncgp.Model(swaths).approximate()
        >>> fit.summary().loc["gamma_1", "description"]
        'Gain from sim-1-low to sim-2-high'
        """
        return self._outcome.summary.copy()

    @cached_property
    def _prediction(self) -> Prediction:
        outcome, workers = self._outcome, Workers(self._threads)
        draws, final = outcome.standardized, self.status != "provisional"
        kriging = Kriging(self._parameters, draws, workers, final, outcome.spread)
        predictor: Predictor = kriging
        if outcome.sampled:
            sampler = sampler_named(self.settings.sampler)
            predictor = sampler.predictor(self._parameters, outcome.state, kriging, final)
        return Prediction(
            self._design, predictor, kriging, workers, parse_bounds(self.settings.bounds)
        )

    def predict(
        self, points: Any, *, level: int | None = None, time: Any = None, noise: bool = True
    ) -> pd.DataFrame:
        """Predict what a sensor would observe at some points.

        Parameters
        ----------
        points : Swath, DataFrame or mapping of columns
            n points, with `lon` and `lat` in degrees (or `x` and `y` on a plane), and optionally
            `time`, the sensor's covariates, and each point's stated standard `error`. A covariate
            that is not given is 0. The error counts if the sensor was fitted with stated errors;
            without it, a typical one is taken.
        level : int, optional
            The sensor whose scale the result is on, counted from 1. By default, the reference.
        time : str or datetime, optional
            One UTC time for all points, in place of their own. Points without times are taken at
            `Fit.time`.
        noise : bool, default True
            If False, predict the field itself, without the sensor's noise and own error. Covariates
            count, as they do in `grid`.

        Returns
        -------
        pandas.DataFrame
            n rows in the points' order: `mean`, `sd` and the 95% interval `lower` to `upper`.
            ``attrs["covariates"]`` names any covariates that were taken as 0.

        Raises
        ------
        InputError
            If a coordinate is missing or unreadable, or there is no such level.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> fit = nncgp.Model(swaths).approximate()
        >>> fit.predict({"x": [0.2, 0.5], "y": [0.2, 0.7]}).shape
        (2, 4)
        """
        targets = PredictionPoints.parse(self._design, points, time)
        sensor = parse_level(self._design, level)
        found = self._prediction.summary(targets, sensor, noise)
        index = points.index if isinstance(points, pd.DataFrame) else None
        table = pd.DataFrame(found, columns=COLUMNS, index=index)
        if absent := [t for t in terms_of(self._design, sensor) if t not in targets.covariates]:
            table.attrs["covariates"] = at_zero(absent)
        return table

    def grid(
        self,
        *,
        level: int | None = None,
        time: Any = None,
        region: Box | str | None = None,
        step: float | tuple[float, float] | None = None,
        minus: int | None = None,
        mask: bool = False,
        surface: str = "all",
        covariates: Any = None,
        every: Any = None,
        start: Any = None,
        end: Any = None,
        average: bool = False,
        like: Any = None,
        crs: Any = None,
        members: int | None = None,
        above: float | None = None,
        progress: Progress | None = None,
    ) -> xr.Dataset:
        """Map the gap-filled, noise-free field.

        Parameters
        ----------
        level : int, optional
            The sensor whose scale the result is on, counted from 1. By default, the reference.
        time : str or datetime, optional
            The map's time, in UTC. By default, the middle of the data.
        region : Box or str, optional
            ``"W,E,S,N"``. By default, 70°S to 70°N for worldwide data, or else the data's extent.
        step : float or (float, float), optional
            A cell's width and height, in degrees, or in the units of the plane or of `crs`. By
            default 1.25° by 1° for worldwide data, or else 160 cells along the longer side.
        minus : int, optional
            Map `level` less this level: the difference between two sensors.
        mask : bool, default False
            Set the cells that no observation informs to NaN.
        surface : {"all", "auto", "land", "sea"}, default "all"
            Leave the cells whose center is on the other surface as NaN. With "auto", the surface
            is the one on which the observations lie.
        covariates : path or xarray.Dataset, optional
            A grid of the sensor's covariates, such as elevation. They are interpolated to the
            cells, and cells that they do not cover are NaN. Without it, the map is for every
            covariate at 0, and its title and its attribute `covariates` say so.
        every : str or timedelta, optional
            Make a map every so long, such as ``"6h"``, ``"1d"`` or ``"1month"``, along `time`.
        start, end : str or datetime, optional
            The period of `every` and `average`, up to but not including `end`. By default the
            data's. A time outside the data gives a warning.
        average : bool, default False
            Map the mean over the period, or over each span of `every`, with the error of that mean.
        like : path or xarray object, optional
            Map on the cells of this grid, which may be projected or curvilinear.
        crs : str, optional
            Map in this projection, such as ``"EPSG:3413"``. `region` stays in degrees.
        members : int, optional
            Add `members`: so many joint draws of the field, along `member`.
        above : float, optional
            Add `probability`, that the field exceeds this value.
        progress : callable, optional
            Called as ``progress(stage, done, total)``, from any thread. It may raise to stop.

        Returns
        -------
        xarray.Dataset
            `mean`, `sd`, `lower`, `upper` and the flag `informed`, on `lat` and `lon` (or `y` and
            `x`), following the CF conventions. Cell bounds and the grid mapping are coordinates.

        Raises
        ------
        InputError
            If an argument is invalid, or there are too many cells, time steps or members.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> fit = nncgp.Model(swaths).approximate()
        >>> fit.grid(region="0,1,0,0.5", step=0.1)["mean"].shape
        (5, 10)
        """
        given = {name: value for name, value in locals().items() if hasattr(MapChoices, name)}
        return self._maps(given).whole(self._prediction, progress)

    def _maps(self, choices: Mapping[str, Any]) -> Maps:
        maps = Maps(self._outcome, MapChoices(**choices))
        for text in maps.warnings:
            warnings.warn(text, stacklevel=3)
        return maps

    def save_grid(
        self, path: str | os.PathLike[str], *, progress: Progress | None = None, **choices: Any
    ) -> None:
        """Write the map. Each time step is written as it is computed, so an axis may be long.

        Parameters
        ----------
        path : path
            Its ending gives the format: .nc, .zarr, or .tif with a band for each variable. It is
            written whole or not at all.
        progress : callable, optional
            As for `grid`.
        **choices
            The arguments of `grid`.

        Raises
        ------
        InputError
            As `grid` does, or if the file cannot be written.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> nncgp.Model(swaths).approximate().save_grid("map.nc", step=0.1, members=5)
        """
        maps = self._maps(choices)
        write_maps(maps.steps(self._prediction, progress), len(maps.periods), maps.cells, path)

    def average(
        self,
        area: Any,
        *,
        time: Any = None,
        start: Any = None,
        end: Any = None,
        every: Any = None,
        level: int | None = None,
        minus: int | None = None,
        surface: str = "all",
        covariates: Any = None,
        above: float | None = None,
        progress: Progress | None = None,
    ) -> pd.DataFrame:
        """Average the noise-free field over areas, with the error of each mean.

        Parameters
        ----------
        area : Box, str, path, mapping or a list of those
            A box ``"W,E,S,N"``, a GeoJSON file or object, or a shapely polygon. Each feature of a
            collection is an area. Places count by the area that they stand for.
        time : str or datetime, optional
            The instant, in UTC. By default, the middle of the data.
        start, end : str or datetime, optional
            Average over this period too. If only one is given, the other is the data's.
        every : str or timedelta, optional
            Give a series: the mean over each span of this length, such as ``"1d"``.
        level, minus, covariates, progress : optional
            As for `grid`.
        surface : {"all", "auto", "land", "sea"}, default "all"
            Average over that part of each area.
        above : float, optional
            Add `probability`, that the mean exceeds this value.

        Returns
        -------
        pandas.DataFrame
            A row for each area and span: its `name`; `time`, `start` and `end` if the fit has time;
            `mean`, `sd`, `lower` and `upper`; and the share of it that is `informed`. Its `attrs`
            have the `subject`, `units`, `surface`, `status`, `simulated` and `warnings`.

        Raises
        ------
        InputError
            If an area is outside the data or crosses itself, or an argument is invalid.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> fit = nncgp.Model(swaths).approximate()
        >>> list(fit.average("0.2,0.6,0.1,0.5"))
        ['name', 'mean', 'sd', 'lower', 'upper', 'informed']
        """
        subject = Subject.parse(self._outcome, level, minus, surface, covariates, above)
        lasting = any(given is not None for given in (start, end, every))
        periods = parse_periods(self._design, time, every, start, end, lasting)
        areas = read_areas(area, self._design.sphere)
        table = area_means(self._outcome, self._prediction, subject, areas, periods, progress)
        for text in table.attrs["warnings"]:
            warnings.warn(text, stacklevel=2)
        return table

    def explain(
        self, x: float, y: float, *, level: int | None = None, time: Any = None
    ) -> Explanation:
        """Show where the map's value at one point comes from.

        Parameters
        ----------
        x, y : float
            Longitude and latitude in degrees, or the coordinates on a plane.
        level : int, optional
            The sensor whose scale the result is on, counted from 1. By default, the reference.
        time : str or datetime, optional
            In UTC. By default, the middle of the data.

        Returns
        -------
        Explanation
            The field's distribution there, and the observations that it leans on, with weights.

        Raises
        ------
        InputError
            If the point, level or time is invalid.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> fit = nncgp.Model(swaths).approximate()
        >>> here = fit.explain(0.5, 0.5)
        >>> here.lower < here.mean < here.upper
        True
        """
        point = {"lon": x, "lat": y} if self._design.sphere else {"x": x, "y": y}
        target = PredictionPoints.parse(self._design, point, time)
        return self._prediction.explain(target, parse_level(self._design, level))

    @cached_property
    def holdout(self) -> pd.DataFrame | None:
        """The withheld points: x, y, value, mean, sd, lower, upper, crps. None without any."""
        return scored(self, withheld_of(self.model)) if self.settings.holdout else None

    @property
    def scores(self) -> dict[str, float] | None:
        """Hold-out n, rmspe, nsme, cvg95, alci95 and crps. None without test regions."""
        return None if self.holdout is None else score(self.holdout)

    @cached_property
    def checks(self) -> Checks:
        """Checks of the chains and of the model against the data."""
        workers, kriging = Workers(self._threads), lambda: self._prediction.kriging
        return Checks(self._outcome, workers, kriging, lambda: self.scores, self._checked)

    @property
    def verdict(self) -> Verdict:
        """Whether the gain and the map can be used, the main reason, and what to do."""
        return self.checks.verdict

    @property
    def warnings(self) -> list[str]:
        """What the checks found, the weightiest first, each with what to do next."""
        return as_warnings(self.checks.findings)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a run file, with the verdict, which `load` opens without the sources.

        Parameters
        ----------
        path : path
            The NetCDF-4 file to write. It is written whole or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> fit = nncgp.Model(swaths).approximate()
        >>> fit.save("run.nc")
        """
        checked: dict[str, str] = {}
        try:
            checked = stored.to_attributes(self.verdict, self.checks.findings)
        finally:  # The draws are saved even if the checks fail or are interrupted.
            write_run(self._outcome, path, checked)

    def __repr__(self) -> str:
        return display.as_text(self._outcome)

    def _repr_html_(self) -> str:
        return display.as_html(self._outcome)


def scored(fit: Fit, withheld: Swath) -> pd.DataFrame:
    """Withheld observations of the reference beside the fit's predictions, as in `Fit.holdout`."""
    found = fit._prediction.scored(PredictionPoints.parse(fit._design, withheld), withheld.value)
    table = np.column_stack([withheld.x, withheld.y, withheld.value, found])
    return pd.DataFrame(table, columns=["x", "y", "value", *COLUMNS, "crps"])


def outcome_of(fit: Fit) -> Outcome:
    """What lies behind a fit, for the packages that build on it."""
    return fit._outcome


def prediction_of(fit: Fit) -> Prediction:
    """What predicts for a fit, likewise."""
    return fit._prediction
