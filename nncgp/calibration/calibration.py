"""A fit, read as a calibration of each lower sensor against the highest."""

from __future__ import annotations

import json
import numbers
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from nncgp.base import wording
from nncgp.base.errors import InputError
from nncgp.base.files import atomic
from nncgp.base.suffixes import format_of
from nncgp.calibration import correction_file, curves, products
from nncgp.calibration.coefficients import DEFINITION, LONG_NAMES, Correction, check_scene
from nncgp.calibration.crosscheck import Matchups, cross_check
from nncgp.calibration.stored import StoredCorrection
from nncgp.data.expressions import Term
from nncgp.diagnostics.matchups import check_reach
from nncgp.diagnostics.pairs import sensor_pair
from nncgp.model.validation import varies_in_time
from nncgp.results.fit import Fit, outcome_of

Result = TypeVar("Result")


class Calibration:
    """Each lower sensor's correction: reference = slope × lower sensor + offset.

    It comes from `calibrate`. The slow parts are computed when they are asked for.

    Attributes
    ----------
    pairs : tuple
        The figures of each lower sensor, lowest first, named as the columns of `table`.
    fit : Fit
        The fit that was calibrated.
    status : str
        The fit's: "converged", "unconverged" or "provisional".
    simulated : bool
        Whether any sensor's data are simulated.
    units : str
        Of offsets, biases and scenes: the reference's.
    label : str
        What must be said beside any of these figures; empty if nothing.
    definition : str
        What slope, offset and bias mean.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
    >>> calibration = nncgp.calibrate(fit)
    >>> calibration.pairs[0].sensor, calibration.status
    ('sim-1-low', 'provisional')
    """

    definition = DEFINITION

    def __init__(
        self, fit: Fit, scene: float | None, distance: float | None, window: float | None
    ) -> None:
        self.fit, self._limits = fit, (distance, window)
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
        if not self.fit.model.timed and varies_in_time([c.swath for c in self._lower]):
            found.append(
                "The fit ignores time, so what changed between observations is read as a "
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
        """List what a lower sensor's bias can be drawn against.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.

        Returns
        -------
        dict of str to str
            Each name that `curve` takes, with its axis label.

        Examples
        --------
        >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
        >>> calibration = nncgp.calibrate(fit)
        >>> list(calibration.axes())
        ['scene', 'y']
        """
        swath = self._lower[self._index(level)].swath
        axes = {"scene": f"{swath.name} reading" + (f" ({self.units})" if self.units else "")}
        axes |= {"latitude": "Latitude (°N)"} if swath.sphere else {"y": "y"}
        for term in map(Term.parse, swath.covariates):
            if term.variable not in axes:
                signed = term.variable in swath.covariates
                axes[term.variable] = term.variable if signed else f"|{term.variable}|"
        return axes

    def curve(self, level: int = 1, against: str = "scene") -> pd.DataFrame:
        """The bias, lower sensor minus reference, along one axis.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.
        against : str, default "scene"
            One of `axes`: the sensor's reading, "latitude" ("y" on a plane) or a covariate.

        Returns
        -------
        pandas.DataFrame
            At each value `at`, the bias `mean` and its 95% band `lower` to `upper`, in `units`.

        Raises
        ------
        InputError
            If there is no such level or axis.

        Examples
        --------
        >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
        >>> calibration = nncgp.calibrate(fit)
        >>> list(calibration.curve())
        ['at', 'mean', 'lower', 'upper']
        """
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
        """Cross-check the calibration with near-coincident observations alone.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.

        Returns
        -------
        Matchups
            The `n` matched `points`, their `bins`, `line` and bias `curve`, whether that `agrees`
            with the model (None if they cannot tell), and the `verdict` in words.

        Examples
        --------
        >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
        >>> calibration = nncgp.calibrate(fit)
        >>> list(calibration.matchups().points[["lower", "reference"]])
        ['lower', 'reference']
        """
        index = self._index(level)

        def check() -> Matchups:
            pair = sensor_pair(outcome_of(self.fit), index, len(self.pairs))
            return cross_check(self._lower[index], self._top, pair, *self._limits)

        return self._once(level, None, check)

    def dataset(self) -> xr.Dataset:
        """The correction and its cross-checks, as `save` writes them.

        Returns
        -------
        xarray.Dataset
            Along the dimension `pair`, with one entry for each lower sensor.

        Examples
        --------
        >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
        >>> calibration = nncgp.calibrate(fit)
        >>> calibration.dataset()["slope"].dims
        ('pair',)
        """
        checks = [self.matchups(pair.level) for pair in self.pairs]
        stored = [stored_of(self, pair.level) for pair in self.pairs]
        data = correction_file.as_dataset(stored, self.fit.settings)
        products.add_details(data, self.pairs, checks, self.fit.model.sphere)
        return data.assign_attrs(
            verdict=json.dumps(self.fit.verdict.to_dict()),
            summary=" ".join(self.sentences),
            warnings="\n".join([*self.fit.warnings, *self.notices]),
        )

    def corrected(self, level: int = 1) -> xr.Dataset:
        """Put a lower sensor's observations on the reference's scale.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.

        Returns
        -------
        xarray.Dataset
            Along `obs`, in `units`: `value`, `uncorrected`, the `sd` and 95% interval (`lower`,
            `upper`) of the reference's field about `value`, and `calibration_sd`, the part of `sd`
            that does not average out.

        Examples
        --------
        >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
        >>> calibration = nncgp.calibrate(fit)
        >>> calibration.corrected().sizes["obs"]
        100
        """
        index = self._index(level)
        swaths, uneven = self.fit.model.swaths, self.fit.choices["uneven_variance"]
        data = products.corrected(self._lower[index], swaths[index], self.pairs[index], uneven)
        if self.fit.settings.drop_outliers:
            rows = sum(map(len, swaths[:index])) + np.arange(len(swaths[index]))
            flag = np.isin(rows, outcome_of(self.fit).outliers).astype("int8")
            data["outlier"] = ("obs", flag, {"long_name": "1 if the fit left it out as an outlier"})
        return correction_file.labeled(data, self.status, self.simulated)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the correction as CF NetCDF.

        Parameters
        ----------
        path : str or path
            The file, which is written whole or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
        >>> calibration = nncgp.calibrate(fit)
        >>> calibration.save("correction.nc")
        """
        correction_file.write(self.dataset(), path)

    def save_corrected(self, path: str | os.PathLike[str], level: int = 1) -> None:
        """Write what `corrected` gives.

        Parameters
        ----------
        path : str or path
            A CF NetCDF file, or a table if the name ends in `.csv`.
        level : int, default 1
            The lower sensor, counted from 1.

        Raises
        ------
        InputError
            If there is no such level, or the file cannot be written.

        Examples
        --------
        >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
        >>> calibration = nncgp.calibrate(fit)
        >>> calibration.save_corrected("corrected.csv")
        """
        data = self.corrected(level)
        if format_of(path, "NetCDF", "CSV") == "NetCDF":
            return correction_file.write(data, path)
        table = data.to_dataframe()[[*data.coords, *data.data_vars]]
        if "time" in table:
            table["time"] = np.datetime_as_string(data["time"].values, "ms", "UTC")
        # Columns, since a line of comment would stop a plain CSV reader.
        table = table.assign(status=self.status, simulated=data.attrs["simulated"])
        with atomic(path) as partial:
            table.to_csv(partial, index=False)
        return None


def correction_of(calibration: Calibration, level: int) -> Correction:
    """What lies behind a lower sensor's figures, for the packages that build on it."""
    return calibration._lower[calibration._index(level)]


def stored_of(calibration: Calibration, level: int) -> StoredCorrection:
    """A lower sensor's correction, as a file keeps it."""
    correction, pair = correction_of(calibration, level), calibration.pairs[level - 1]
    return products.stored(correction, pair, calibration.status, calibration.simulated)


def calibrate(
    fit: Fit,
    *,
    scene: float | None = None,
    distance: float | None = None,
    window: float | None = None,
) -> Calibration:
    """Calibrate each lower sensor against the highest: reference = slope × lower + offset.

    Parameters
    ----------
    fit : Fit
        Of two or more sensors, the reference last.
    scene : float, optional
        The lower sensor's reading at which the bias is stated, in the reference's units. By
        default, its rounded mean.
    distance : float, optional
        How far apart the observations of a match-up may be: 50 km by default, or on a plane the
        points' spacing. Only the cross-check uses match-ups.
    window : float, optional
        How many hours apart they may be: 1 by default, or half the period of a sensor's means.

    Returns
    -------
    Calibration

    Raises
    ------
    InputError
        If the fit has one level, or an argument is not a usable number.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate(points=100).swaths).approximate()
    >>> nncgp.calibrate(fit, scene=10).table["scene"].tolist()
    [10.0]
    """
    check_scene(scene)
    check_reach(distance, window)
    if fit.settings.baseline is not None or len(fit.model.swaths) < 2:
        raise InputError(
            "This run has one level (one sensor, or a baseline), so there is nothing to calibrate. "
            "Fit two or more sensors, the reference last, and no baseline."
        )
    return Calibration(fit, scene, distance, window)
