"""A record of daily calibrations, and what they say together."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from nncgp.archive import periods, sentences
from nncgp.archive.pooling import Pooled, has_errors, pool
from nncgp.archive.record_file import FORMAT_VERSION, variable_name
from nncgp.archive.tasks import FITTED, run_file
from nncgp.base.errors import InputError
from nncgp.base.lazy import cached_property
from nncgp.base.progress import Progress
from nncgp.base.wording import SIMULATED
from nncgp.calibration.correction_file import load_netcdf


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
    >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
    >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
    >>> record = nncgp.batch(files, "record", **quick)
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
        >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
        >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
        >>> record = nncgp.batch(files, "record", **quick)
        >>> nncgp.Record.open("record").units
        'K'
        """
        file = Path(path, "record.nc") if Path(path).is_dir() else Path(path)
        remedy = "Give the folder that nncgp batch wrote."
        data = load_netcdf(file, "record", remedy)
        version = data.attrs.get("nncgp_record_version")
        if version is None or not {"slope", "bias", "scene", "status", "reason"} <= set(data):
            raise InputError(f"{file} is not a record. {remedy}")
        if version not in range(1, FORMAT_VERSION + 1):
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
    def period(self) -> str:
        """What each fit covers, and so what "day" means here: day, week, month or year."""
        return self.data.attrs.get("period", "day")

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
        fate = "are left out" if self._mostly_converged else "the pooled figures are not final"
        parts = [
            SIMULATED if self.simulated else "",
            f"Incomplete: {late:,} {self.period}(s) are yet to be fitted." if late else "",
            f"{loose:,} {self.period}(s) did not converge, and {fate}." if loose else "",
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
        >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
        >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
        >>> record = nncgp.batch(files, "record", **quick)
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
        >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
        >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
        >>> record = nncgp.batch(files, "record", **quick)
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

    @property
    def _mostly_converged(self) -> bool:
        return self.counts.get("converged", 0) >= self.counts.get("unconverged", 0)

    @cached_property
    def _pooled(self) -> dict[int, Pooled | None]:
        return {}

    def pooled(self, level: int = 1) -> Pooled | None:
        """One calibration for the whole record, with its scatter, drift, cycle and steps.

        Days that did not converge are left out. If they are the majority, they are pooled too,
        and the result is marked as not converged.

        Parameters
        ----------
        level : int, default 1
            The lower sensor, counted from 1.

        Returns
        -------
        Pooled or None
            None if no day can be pooled.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
        >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
        >>> record = nncgp.batch(files, "record", **quick)
        >>> record.pooled().n, record.pooled().converged
        (1, False)
        """
        if level not in self._pooled:
            table, converged = self.table(level), self._mostly_converged
            table = table[table["status"].isin(FITTED[:1] if converged else FITTED)]
            table = table[has_errors(table)]
            self._pooled[level] = pool(table, self.scene(level), converged) if len(table) else None
        return self._pooled[level]

    def drift(self, level: int = 1) -> pd.DataFrame | None:
        """The change a year in a lower sensor's slope and bias, apart from steps and any cycle.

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
        >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
        >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
        >>> record = nncgp.batch(files, "record", **quick)
        >>> record.drift() is None
        True
        """
        pooled = self.pooled(level)
        if pooled is None or pooled.drift is None or not pooled.converged:
            return None
        return pooled.drift.copy()

    @property
    def sentences(self) -> list[str]:
        """Each lower sensor's pooled calibration, drift and steps, in words."""
        return [
            f"With {self.reference} = slope × {sensor} + offset, "
            f"and bias = {sensor} − {self.reference}: "
            + sentences.describe(self.pooled(level), self.units, self.period)
            for level, sensor in enumerate(self.sensors, 1)
        ]

    def run(self, day: Any) -> Path:
        """Find a day's run file, for `nncgp.load`.

        Parameters
        ----------
        day : str, date or datetime
            The UTC day, or any day of a longer period.

        Returns
        -------
        pathlib.Path

        Raises
        ------
        InputError
            If the day is not in the record or has no run; the message gives the reason.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
        >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
        >>> record = nncgp.batch(files, "record", **quick)
        >>> nncgp.load(record.run("2001-03-01")).draws
        9
        """
        try:
            row = self.table().loc[str(periods.first_day(pd.Timestamp(day).date(), self.period))]
        except (KeyError, TypeError, ValueError, AttributeError):
            first, last = self.data.indexes["time"][[0, -1]].date
            raise InputError(f"The record has no day {day}. Give {first} to {last}.") from None
        path = run_file(self.folder, row.name.date())
        if row["status"] not in FITTED:
            raise InputError(f"{row.name.date()} has no run. {row['reason']}")
        if not path.is_file():
            raise InputError(f"{path} is gone. Run the batch again to make it.")
        return path

    def save_means(
        self,
        path: str | os.PathLike[str],
        *,
        progress: Progress | None = None,
        **choices: Any,
    ) -> None:
        """Write each day's mean field, with the error of that mean, on one grid along `time`.

        The days are written one by one, and xarray opens the result lazily. A day without a fit
        is NaN, and the variable `status` tells those and the unconverged ones.

        Parameters
        ----------
        path : path
            A .nc file, a .zarr store or a .tif file. It is written whole or not at all.
        progress : callable, optional
            Called as ``progress(stage, done, total)``.
        **choices
            The arguments of `Fit.grid`, but for those of time. By default the grid covers all days.

        Raises
        ------
        InputError
            If no day is fitted, an argument is invalid, or the file cannot be written.

        Examples
        --------
        >>> files = nncgp.simulate("day", points=30, region="0,60,40,41").save("files")
        >>> quick = {"scheduler": "synchronous", "sampler": "gibbs", "chains": 1, "draws": 9}
        >>> nncgp.batch(files, "record", **quick).save_means("means.nc", step=5)
        """
        from nncgp.archive.means import write_means  # It loads the samplers, which takes a while.

        statuses = {day.date(): status for day, status in self.data["status"].to_pandas().items()}
        write_means(self.folder, self.period, statuses, path, progress, choices)
