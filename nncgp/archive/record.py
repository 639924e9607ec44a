"""A record of daily calibrations, and its drift."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from nncgp.archive.day import FITTED, run_file
from nncgp.archive.record_file import FORMAT_VERSION, variable_name
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.base.files import opening_netcdf
from nncgp.base.wording import SIMULATED, with_error, with_units

FEWEST_DAYS = 4
DAYS_A_YEAR = 365.25


def _trend(days: Floats, value: Floats, sd: Floats) -> tuple[float, float]:
    """The weighted least-squares change a day, and its standard error.

    The error grows if the days scatter more than they claim, or if neighboring days err together.
    """
    weight = 1 / sd**2
    days = days - np.average(days, weights=weight)
    information = weight @ days**2
    rate = float(weight @ (days * value) / information)
    left = (value - np.average(value, weights=weight) - rate * days) / sd
    squares = float(left @ left)
    scatter = max(1, squares / (len(days) - 2))
    memory = np.clip(left[1:] @ left[:-1] / max(squares, len(days)), 0, 0.95)
    return rate, float(np.sqrt(scatter * (1 + memory) / (1 - memory) / information))


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The daily calibrations of an archive, from `batch` or `Record.open`.

    Attributes
    ----------
    folder : pathlib.Path
        The folder that holds `record.nc`, the runs and the maps.
    data : xarray.Dataset
        The content of `record.nc`, along `time`.

    Examples
    --------
    >>> files = nncgp.simulate("day", points=30, region="0,9,40,42").save("files")
    >>> quick = nncgp.Settings(covariance="exponential", time=False, chains=1, draws=9)
    >>> record = nncgp.batch(files, "record", quick, scheduler="synchronous")
    >>> record.sensors, record.reference
    (['sim-1-old'], 'sim-2-new')
    """

    folder: Path
    data: xr.Dataset

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Record:
        """Read the record of a batch, which may still be running.

        Parameters
        ----------
        path : str or path
            The batch's folder, or its `record.nc`.

        Returns
        -------
        Record

        Raises
        ------
        InputError
            If there is no record there, or it is of a later format.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,9,40,42").save("files")
        >>> quick = nncgp.Settings(covariance="exponential", time=False, chains=1, draws=9)
        >>> record = nncgp.batch(files, "record", quick, scheduler="synchronous")
        >>> nncgp.Record.open("record").units
        'K'
        """
        file = Path(path, "record.nc") if Path(path).is_dir() else Path(path)
        remedy = "Give the folder that nncgp batch wrote."
        if not file.is_file():
            raise InputError(f"There is no record at {file}. {remedy}")
        try:
            with opening_netcdf():
                data = xr.load_dataset(file.absolute(), engine="netcdf4")
        except (OSError, ValueError, RuntimeError):
            raise InputError(f"Cannot read {file} as a record. {remedy}") from None
        version = data.attrs.get("nncgp_record_version")
        if version is None or not {"slope", "bias", "scene", "status", "reason"} <= set(data):
            raise InputError(f"{file} is not a record. {remedy}")
        if version != FORMAT_VERSION:
            raise InputError(f"{file} is a record of format {version}. Upgrade nncgp to read it.")
        return cls(file.parent, data)

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.label, *self.sentences, *self.notices]))

    @property
    def sensors(self) -> list[str]:
        """The lower sensors' names, level 1 first."""
        return list(dict.fromkeys(v.sensor for v in self.data.values() if "sensor" in v.attrs))

    @property
    def reference(self) -> str:
        """The reference sensor's name."""
        return self.data.attrs["reference"]

    @property
    def units(self) -> str:
        """The units of offsets, biases and scenes: the reference's."""
        return self.data.attrs["value_units"]

    @property
    def simulated(self) -> bool:
        """Whether any day's data are simulated."""
        return self.data.attrs["simulated"] == "true"

    @property
    def counts(self) -> dict[str, int]:
        """How many days have each status."""
        return self.data["status"].to_pandas().value_counts().to_dict()

    @property
    def label(self) -> str:
        """What must be said beside any figure from this record; empty if nothing."""
        late, loose = self.counts.get("pending"), self.counts.get("unconverged")
        parts = [
            SIMULATED if self.simulated else "",
            f"Incomplete: {late:,} day(s) are yet to be fitted." if late else "",
            f"{loose:,} day(s) did not converge, and are left out of the drift." if loose else "",
        ]
        return " ".join(filter(None, parts))

    @property
    def notices(self) -> list[str]:
        """Faults of the record as a whole."""
        return self.data.attrs["notices"].splitlines()

    def _sensor(self, level: int) -> str:
        if not 1 <= level <= len(self.sensors):
            raise InputError(f"No lower sensor has level {level}. Give 1 to {len(self.sensors)}.")
        return self.sensors[level - 1]

    def scene(self, level: int = 1) -> float:
        """The reading of a lower sensor at which every day's bias is stated.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.

        Returns
        -------
        float
            In `units`; NaN until a day has been fitted.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,9,40,42").save("files")
        >>> quick = nncgp.Settings(covariance="exponential", time=False, chains=1, draws=9)
        >>> record = nncgp.batch(files, "record", quick, scheduler="synchronous")
        >>> 220 < record.scene() < 260
        True
        """
        self._sensor(level)
        return float(self.data[variable_name("scene", level)])

    def table(self, level: int = 1) -> pd.DataFrame:
        """A lower sensor's calibration on each calendar day.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.

        Returns
        -------
        pandas.DataFrame
            Indexed by `time`: `status` and `reason`, then `slope`, `offset` and `bias`, each also
            with `_sd`, `_lower` and `_upper`, then diagnostics and hold-out scores. Days without a
            fit have NaN.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,9,40,42").save("files")
        >>> quick = nncgp.Settings(covariance="exponential", time=False, chains=1, draws=9)
        >>> record = nncgp.batch(files, "record", quick, scheduler="synchronous")
        >>> record.table()["n"].tolist()
        [30.0]
        """
        sensor, suffix = self._sensor(level), variable_name("", level)
        columns = {
            str(name).removesuffix(suffix): values.to_pandas()
            for name, values in self.data.items()
            if values.dims and values.attrs.get("sensor", sensor) == sensor
        }
        return pd.DataFrame({"status": columns["status"], "reason": columns["reason"]} | columns)

    def drift(self, level: int = 1) -> pd.DataFrame | None:
        """The change a year in a lower sensor's slope and bias, over the converged days.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.

        Returns
        -------
        pandas.DataFrame or None
            Rows `slope` and `bias`; columns `mean`, `sd`, the 95% interval `lower` to `upper`, and
            the `years` spanned. None with fewer than 4 converged days.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,9,40,42").save("files")
        >>> quick = nncgp.Settings(covariance="exponential", time=False, chains=1, draws=9)
        >>> record = nncgp.batch(files, "record", quick, scheduler="synchronous")
        >>> record.drift() is None
        True
        """
        table = self.table(level).query("status == 'converged'")
        if len(table) < FEWEST_DAYS:
            return None
        years = ((table.index - table.index[0]).days / DAYS_A_YEAR).to_numpy()
        reach, rows = stats.t.ppf(0.975, len(table) - 2), {}
        for name in ("slope", "bias"):
            rate, sd = _trend(years, table[name].to_numpy(), table[f"{name}_sd"].to_numpy())
            rows[name] = (rate, sd, rate - reach * sd, rate + reach * sd, years[-1])
        return pd.DataFrame(rows, index=["mean", "sd", "lower", "upper", "years"]).T

    def _sentence(self, level: int) -> str:
        who, drift = f"{self._sensor(level)} against {self.reference}", self.drift(level)
        if drift is None:
            return f"{who}: a drift needs {FEWEST_DAYS} converged days or more."
        years = drift["years"].iloc[0]
        over, span = ("a year", 1) if years > 2 else (f"in {years * DAYS_A_YEAR:.0f} days", years)
        slope, bias = (with_error(m, sd, "+") for m, sd in (drift[["mean", "sd"]] * span).values)
        clear = ((drift["lower"] > 0) | (drift["upper"] < 0)).any()
        return (
            f"{who}: the slope changes by {slope} {over}, and the bias at "
            f"{with_units(f'{self.scene(level):g}', self.units)} by {with_units(bias, self.units)} "
            f"(± one standard error). {'It drifts' if clear else 'No drift is detected'}."
        )

    @property
    def sentences(self) -> list[str]:
        """Each lower sensor's drift, in words."""
        return [self._sentence(level) for level in range(1, len(self.sensors) + 1)]

    def run(self, day: Any) -> Path:
        """Find a day's run file, for `nncgp.load`.

        Parameters
        ----------
        day : str, date or datetime
            The UTC day.

        Returns
        -------
        pathlib.Path

        Raises
        ------
        InputError
            If the day is not in the record or has no run; the message gives the reason.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,9,40,42").save("files")
        >>> quick = nncgp.Settings(covariance="exponential", time=False, chains=1, draws=9)
        >>> record = nncgp.batch(files, "record", quick, scheduler="synchronous")
        >>> nncgp.load(record.run("2001-03-01")).draws
        9
        """
        try:
            row = self.table().loc[pd.Timestamp(day).normalize()]
        except (KeyError, TypeError, ValueError, AttributeError):
            first, last = self.data.indexes["time"][[0, -1]].date
            raise InputError(f"The record has no day {day}. Give {first} to {last}.") from None
        path = run_file(self.folder, row.name.date())
        if row["status"] not in FITTED:
            raise InputError(f"{row.name.date()} has no run. {row['reason']}")
        if not path.is_file():
            raise InputError(f"{path} is gone. Run the batch again to make it.")
        return path
