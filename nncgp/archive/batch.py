"""Fit every UTC day of an archive, doing only what is not yet done."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from nncgp.archive import fixed_settings
from nncgp.archive.cluster import Cluster
from nncgp.archive.day import (
    FITTED,
    DayResult,
    date_file,
    day_in_name,
    fit_day,
    grid_file,
    run_file,
)
from nncgp.archive.ledger import Ledger
from nncgp.archive.record import Record
from nncgp.archive.record_file import write_record
from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.base.files import make_folder
from nncgp.base.version import __version__
from nncgp.calibration.coefficients import check_scene
from nncgp.data.sensor import Sensor
from nncgp.model.settings import Settings
from nncgp.readers.sources import expand

# (what is going on, how many are done, out of how many)
Progress = Callable[[str, int, int], None]
RECORD_EVERY_SECONDS = 30


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if type(error).__name__ == "KilledWorker":
        return (
            "Every worker that tried this died. Give each more memory (local workers share the "
            "machine's, so use fewer), or thin the data."
        )
    return f"{type(error).__name__}: {error}"


def _window(sensor: Sensor) -> tuple[date, date]:
    first = datetime.fromisoformat(sensor.start).date() if sensor.start else date.min
    last = datetime.fromisoformat(sensor.end) - timedelta.resolution if sensor.end else datetime.max
    return first, last.date()


@dataclass(frozen=True)
class _Batch:
    settings: Settings
    folder: Path
    scene: float | None
    ledger: Ledger
    cluster: Cluster
    progress: Progress

    def _waiting(self) -> None:
        self.progress("Waiting for a worker to join the scheduler", 0, 0)

    def _is_input(self, path: Path) -> bool:
        """False for our own results, which a source reaches if the folder lies inside it."""
        ours = (self.folder / "runs", self.folder / "grids", self.folder / "record.nc")
        return path not in ours and path.parent not in ours

    def index(self) -> list[date]:
        """Find the days of every file that is new, and return the archive's calendar."""
        sensors = [sensor.replace(source=()) for sensor in self.settings.sensors]
        for level, sensor in enumerate(self.settings.sensors, 1):
            self.ledger.list_files(level, filter(self._is_input, expand(sensor.source)))
        total = sum(1 for _ in self.ledger.undated())
        self.progress("Dating files", 0, total)
        tasks = (
            ((number, path), (path, sensors[level - 1]))
            for number, level, path in self.ledger.undated()
        )
        results = self.cluster.run(date_file, tasks, self._waiting)
        for done, ((number, path), days) in enumerate(results, 1):
            if isinstance(days, Exception):
                named, reason = day_in_name(path), _explain(days)
                reason = reason if path.name in reason else f"{path}: {reason}"
                self.ledger.set_days(number, named, named, reason)
            elif (days[1] - days[0]).days > limits.MAX_DAYS_IN_A_FILE:
                reason = f"{path} has times from {days[0]} to {days[1]}. Mend them, or split it."
                self.ledger.set_days(number, day_in_name(path), day_in_name(path), reason)
            else:
                self.ledger.set_days(number, *days, None)
            self.progress("Dating files", done, total)
        self.ledger.index_by_day([_window(sensor) for sensor in sensors])
        if not (calendar := self.ledger.calendar()):
            count, errors = self.ledger.undatable(1)
            why = errors[0] if count else "Check the sensors' start and end."
            raise InputError(f"No file has a day to fit. {why}")
        return calendar

    def _inputs(self, day: date) -> tuple[str, DayResult]:
        """A digest of all that the day is made from, and whether it can be fitted."""
        digest, faults, absent = hashlib.sha256(), [], []
        for level, sensor in enumerate(self.settings.sensors, 1):
            files = self.ledger.files(day, level)
            cuts = [
                cut
                for cut in (sensor.start, sensor.end)
                if cut and f"{day}T00:00:00" < cut < f"{day}U"
            ]
            digest.update(ascii([cuts, *((path.name, stamp) for path, stamp, _ in files)]).encode())
            faults += [error for *_, error in files if error]
            absent += [] if files else [str(sensor.name)]
        if faults:
            more = f" {len(faults) - 1} more of the day's files failed." if faults[1:] else ""
            return digest.hexdigest(), DayResult("failed", faults[0] + more)
        if absent:
            reason = f"No file of {' or '.join(absent)} has this day."
            return digest.hexdigest(), DayResult("missing", reason)
        return digest.hexdigest(), DayResult("pending", "The batch has not reached this day.")

    def pending(self, calendar: list[date]) -> list[date]:
        """Note the days that cannot be fitted, and return those that are yet to be."""
        pending = []
        for day in calendar:
            (inputs, result), earlier = self._inputs(day), self.ledger.result_of(day)
            if earlier and earlier[1].status in FITTED:
                whole = run_file(self.folder, day).exists() and grid_file(self.folder, day).exists()
                # A day stays in the record when its files have gone back to tape.
                if result.status == "missing" or (earlier[0] == inputs and whole):
                    continue
            self._note(day, inputs, result)
            if result.status == "pending":
                pending.append(day)
        self.ledger.save()
        return pending

    def _note(self, day: date, inputs: str, result: DayResult) -> None:
        self.ledger.set_result(day, inputs, result)
        if result.status == "failed":
            # Whatever is left of the day was made from other files, or is incomplete.
            run_file(self.folder, day).unlink(missing_ok=True)
            grid_file(self.folder, day).unlink(missing_ok=True)

    def _tasks(self, days: list[date]) -> Iterator[tuple[date, tuple[Any, ...]]]:
        for day in days:
            sensors = [
                sensor.replace(source=[path for path, *_ in self.ledger.files(day, level)])
                for level, sensor in enumerate(self.settings.sensors, 1)
            ]
            yield day, (day, self.settings.replace(sensors=sensors), self.folder, __version__)

    def fit(self, days: list[date]) -> None:
        """Fit the days, keeping the record up to date."""
        self.write()
        self.progress("Fitting days", 0, len(days))
        written = time.monotonic()
        results = self.cluster.run(fit_day, self._tasks(days), self._waiting)
        for done, (day, result) in enumerate(results, 1):
            if isinstance(result, Exception):
                result = DayResult("failed", _explain(result))
            self._note(day, self._inputs(day)[0], result)
            self.ledger.save()
            if time.monotonic() > written + RECORD_EVERY_SECONDS:
                self.write()
                written = time.monotonic()
            self.progress("Fitting days", done, len(days))
        for left_by_a_lost_worker in self.folder.glob("*s/.????-??-??.nc.*.partial"):
            left_by_a_lost_worker.unlink(missing_ok=True)

    def write(self) -> None:
        path, undatable = self.folder / "record.nc", self.ledger.undatable(20)
        write_record(path, self.ledger.results(), self.settings, self.scene, *undatable)


def batch(
    sources: Sequence[Any],
    out: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    scene: float | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> Record:
    """Fit and calibrate each UTC day of an archive, and gather the results in a record.

    A day that cannot be fitted is recorded with its reason. Called again, `batch` fits only the
    days that failed, are new or whose files have changed.

    Parameters
    ----------
    sources : sequence of str, path or Sensor
        A folder, glob or `Sensor` for each sensor, the reference last. It may be empty when the
        settings name the files.
    out : str or path
        The folder for `record.nc` and for each day's run and map.
    settings : Settings, optional
        How to read and fit. A folder that holds finished days takes no other settings.
    scheduler : str, optional
        The address of a Dask scheduler, or "synchronous" to work in this process. By default,
        local workers start. They import the calling script, so put the call under
        ``if __name__ == "__main__":``.
    workers : int, optional
        How many local workers; by default, one for each core.
    scene : float, optional
        The reading at which the bias is stated, in the reference's units. By default, the lower
        sensor's rounded mean on the first day.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **choices
        Fields of `Settings`, which override `settings`.

    Returns
    -------
    Record
        The daily calibrations: reference = slope × lower sensor + offset.

    Raises
    ------
    InputError
        If no file has a day to fit, the folder was made with other settings or is in use, or
        the scheduler cannot be reached.

    Examples
    --------
    >>> files = nncgp.simulate("day", points=30, region="0,9,40,42").save("files")
    >>> quick = nncgp.Settings(covariance="exponential", time=False, chains=1, draws=9)
    >>> record = nncgp.batch(files, "record", quick, scheduler="synchronous")
    >>> record.counts
    {'unconverged': 1}
    """
    check_scene(scene)
    sources = [sources] if isinstance(sources, str | os.PathLike) else sources
    settings = fixed_settings.complete(sources, (settings or Settings()).replace(**choices))
    folder = fixed_settings.absolute(out)
    with Cluster(scheduler, workers) as cluster:
        fixed_settings.check_folder(folder, folder / "ledger.sqlite")
        make_folder(folder)
        with Ledger.open(folder / "ledger.sqlite") as ledger:
            used = any(result.status in FITTED for _, result in ledger.results())
            if not fixed_settings.store(folder, settings, used):
                ledger.clear()
            make_folder(folder / "runs")
            make_folder(folder / "grids")
            work = _Batch(settings, folder, scene, ledger, cluster, progress or (lambda *_: None))
            pending = work.pending(work.index())
            try:
                work.fit(pending)
            finally:
                work.write()
    return Record.open(folder)
