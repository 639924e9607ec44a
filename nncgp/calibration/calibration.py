"""A fit, read as a calibration of each lower sensor against the highest."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base import wording
from nncgp.base.errors import InputError
from nncgp.base.files import atomic, write_netcdf
from nncgp.base.version import __version__
from nncgp.calibration import curves, products
from nncgp.calibration.coefficients import DEFINITION, LONG_NAMES, Correction, check_scene
from nncgp.calibration.crosscheck import Matchups, cross_check
from nncgp.data.expressions import Term
from nncgp.results.fit import Fit, outcome_of

Result = TypeVar("Result")


class Calibration:
    """What `calibrate` returns. Levels count from 1; the slow parts are computed when asked for.

    `pairs` has the figures for each lower sensor, and `label` what must be said beside them.
    """

    definition = DEFINITION

    def __init__(
        self, fit: Fit, scene: float | None, distance: float | None, window: float | None
    ) -> None:
        self._fit, self._limits = fit, (distance, window)
        parameters = outcome_of(fit).parameters
        draws = outcome_of(fit).standardized.reshape(-1, len(parameters))
        levels = range(parameters.design.levels)
        *self._lower, self._top = (Correction(parameters, draws, level) for level in levels)
        self._results: dict[tuple[int, str | None], Any] = {}
        self.pairs = tuple(correction.summarize(scene) for correction in self._lower)
        self.status: str = fit.status
        self.simulated: bool = fit.model.simulated
        self.units = self.pairs[0].units
        self.label = wording.label(self.status, self.simulated)

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.label, *self.sentences]))

    @property
    def sentences(self) -> list[str]:
        """The answer for each lower sensor, in words."""
        return [pair.sentence for pair in self.pairs]

    @property
    def table(self) -> pd.DataFrame:
        """The figures, with a row for each lower sensor."""
        rows = [{name: getattr(p, name) for name in ("sensor", *LONG_NAMES)} for p in self.pairs]
        return pd.DataFrame(rows).set_index("sensor")

    @property
    def notices(self) -> list[str]:
        """Reasons to doubt these figures, beyond the fit's own warnings. Runs the cross-checks."""
        found = []
        for pair, correction in zip(self.pairs, self._lower, strict=True):
            if not (check := self.matchups(pair.level)).agrees:
                found.append(check.verdict)
            if not correction.swath.value.min() <= pair.scene <= correction.swath.value.max():
                found.append(
                    f"{pair.sensor} never reads {pair.scene:g}, so the bias there is extrapolated. "
                    f"Choose a scene from {pair.scene_min:.4g} to {pair.scene_max:.4g}."
                )
        for correction in (*self._lower, self._top):
            found += [
                f"The offset is for {term} = 0, far outside what {correction.swath.name} saw. "
                "Subtract the covariate's usual value in the files."
                for term, column in correction.swath.covariates.items()
                if np.abs(column).min() > np.ptp(column)
            ]
        if not self._fit.model.timed and any(c.swath.time is not None for c in self._lower):
            found.append(
                "The fit ignores time, so weather that moved between overpasses is read as a "
                "difference between the sensors. Fit with time before using the slope."
            )
        return found

    def _index(self, level: int) -> int:
        if not (isinstance(level, numbers.Integral) and 1 <= int(level) <= len(self.pairs)):
            names = ", ".join(f"{pair.level} ({pair.sensor})" for pair in self.pairs)
            raise InputError(f"No lower sensor has level {level!r}. Choose from: {names}.")
        return level - 1

    def _once(self, level: int, key: str | None, compute: Callable[[], Result]) -> Result:
        if (level, key) not in self._results:
            self._results[level, key] = compute()
        return self._results[level, key]

    def axes(self, level: int = 1) -> dict[str, str]:
        """What the bias can be drawn against, each with its label."""
        swath = self._lower[self._index(level)].swath
        axes = {"scene": f"{swath.name} reading" + (f" ({self.units})" if self.units else "")}
        axes |= {"latitude": "Latitude (°N)"} if swath.sphere else {"y": "y"}
        for term in map(Term.parse, swath.covariates):
            if term.variable not in axes:
                signed = term.variable in swath.covariates
                axes[term.variable] = term.variable if signed else f"|{term.variable}|"
        return axes

    def curve(self, level: int = 1, against: str = "scene") -> pd.DataFrame:
        """The bias (`mean`) and its 95% band (`lower`, `upper`) at values `at` of one of `axes`."""
        axes, index = list(self.axes(level)), self._index(level)
        if against not in axes:
            raise InputError(f"No curve against {against!r}. Choose from: {', '.join(axes)}.")
        correction, pair = self._lower[index], self.pairs[index]
        if against == axes[0]:
            return curves.by_scene(correction, pair)
        if against == axes[1]:
            return self._once(level, against, lambda: curves.by_latitude(correction)).copy()
        return curves.by_covariate(correction, pair, against)

    def matchups(self, level: int = 1) -> Matchups:
        """The same calibration from near-coincident observations alone, as a cross-check."""
        correction, pair = self._lower[self._index(level)], self.pairs[level - 1]
        return self._once(
            level, None, lambda: cross_check(correction, self._top, pair, *self._limits)
        )

    def _labeled(self, data: xr.Dataset) -> xr.Dataset:
        return data.assign_attrs(
            title=f"{data.title}. {self.label}".strip(),
            Conventions="CF-1.8",
            source=f"nncgp {__version__}",
            status=self.status,
            simulated=str(self.simulated).lower(),
            comment=DEFINITION,
        )

    def dataset(self) -> xr.Dataset:
        """The coefficients and cross-checks, as `save` writes them."""
        checks = [self.matchups(pair.level) for pair in self.pairs]
        return self._labeled(products.coefficients(self.pairs, self._lower, checks)).assign_attrs(
            summary=" ".join(self.sentences),
            warnings="\n".join([*self._fit.warnings, *self.notices]),
            settings=self._fit.settings.to_toml(),
        )

    def corrected(self, level: int = 1) -> xr.Dataset:
        """All of a lower sensor's observations on the reference's scale, with their uncertainty."""
        index = self._index(level)
        swaths, uneven = self._fit.model.swaths, self._fit.choices["uneven_variance"]
        data = products.corrected(self._lower[index], swaths[index], self.pairs[index], uneven)
        if self._fit.settings.drop_outliers:
            rows = sum(map(len, swaths[:index])) + np.arange(len(swaths[index]))
            flag = np.isin(rows, outcome_of(self._fit).outliers).astype("int8")
            data["outlier"] = ("obs", flag, {"long_name": "1 if the fit left it out as an outlier"})
        return self._labeled(data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the coefficients as CF NetCDF."""
        _write(self.dataset(), path)

    def save_corrected(self, path: str | os.PathLike[str], level: int = 1) -> None:
        """Write `corrected` as CF NetCDF, or as a table if the name ends in .csv."""
        data = self.corrected(level)
        if Path(path).suffix.lower() != ".csv":
            return _write(data, path)
        table = data.to_dataframe()[[*data.coords, *data.data_vars]]
        if "time" in table:
            table["time"] = np.datetime_as_string(data["time"].values, "ms", "UTC")
        # Columns, since a line of comment would stop a plain CSV reader.
        table = table.assign(status=self.status, simulated=data.attrs["simulated"])
        with atomic(path) as partial:
            table.to_csv(partial, index=False)
        return None


def _write(data: xr.Dataset, path: str | os.PathLike[str]) -> None:
    seconds = {"units": "seconds since 1970-01-01", "dtype": "float64"}
    encoding = {name: seconds for name, v in data.variables.items() if v.dtype.kind == "M"}
    write_netcdf(data, path, encoding)


def calibrate(
    fit: Fit,
    *,
    scene: float | None = None,
    distance: float | None = None,
    window: float | None = None,
) -> Calibration:
    """Calibrate each lower sensor against the highest: reference = slope × lower + offset.

    The bias is stated where the lower sensor reads `scene`, by default its rounded mean. The
    cross-check pairs observations within `distance` (50 km, or on a plane the points' spacing)
    and `window` (1 hour).
    """
    check_scene(scene)
    for name, limit in {"distance": distance, "window": window}.items():
        if limit is not None and not (
            isinstance(limit, numbers.Real) and 0 < float(limit) < math.inf
        ):
            raise InputError(f"The match-up {name} cannot be {limit!r}. Give a number above 0.")
    if fit.settings.baseline is not None or len(fit.model.swaths) < 2:
        raise InputError(
            "This run has one level, so there is nothing to calibrate. "
            "Fit two or more sensors, the reference last, and no baseline."
        )
    return Calibration(fit, scene, distance, window)
