"""One run of a batch: date the files, fit what is pending, and write the record.

A finished period is only ever replaced by a newer finished one.
"""

from __future__ import annotations

import hashlib
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from pathlib import Path

from nncgp.archive import periods, station_lists, tasks
from nncgp.archive.cluster import Cluster, explain
from nncgp.archive.ledger import Ledger
from nncgp.archive.record import Record
from nncgp.archive.record_correction import write_correction
from nncgp.archive.record_file import write_record
from nncgp.archive.tasks import FITTED, PeriodResult, day_in_name, grid_file, run_file, staged
from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.base.progress import Progress
from nncgp.base.version import __version__
from nncgp.data.sensor import Sensor
from nncgp.model.settings import Settings
from nncgp.readers.sources import data_files

RECORD_EVERY_SECONDS = 30
# Periods whose pilot fits vote on the record's model.
_PILOTS = 3
_MOST_LISTED = 20
_MOVED = "moved"  # Noted in place of the lists' digest for a period whose stations have moved.


def _window(sensor: Sensor) -> tuple[date, date]:
    first = datetime.fromisoformat(sensor.start).date() if sensor.start else date.min
    last = datetime.fromisoformat(sensor.end) - timedelta.resolution if sensor.end else datetime.max
    return first, last.date()


@dataclass(frozen=True)
class BatchJob:
    settings: Settings
    folder: Path
    period: str
    scene: float | None
    ledger: Ledger
    cluster: Cluster
    progress: Progress
    # Why each of some finished periods could not be made anew.
    _kept: dict[date, str] = field(default_factory=dict)

    def _waiting(self) -> None:
        self.progress("Waiting for a worker to join the scheduler", 0, 0)

    def _is_input(self, path: Path) -> bool:
        """False for our own results, which a source reaches if the folder lies inside it."""
        ours = [self.folder / name for name in ("runs", "grids", "record.nc", "correction.nc")]
        return path not in ours and path.parent not in ours

    def index(self) -> list[date]:
        """Find the days of every file that is new, and return the archive's calendar."""
        sensors = [sensor.replace(source=()) for sensor in self.settings.sensors]
        for level, sensor in enumerate(self.settings.sensors, 1):
            self.ledger.list_files(level, filter(self._is_input, data_files(sensor)))
        total = sum(1 for _ in self.ledger.undated())
        self.progress("Dating files", 0, total)
        undated = (
            ((number, path), (path, sensors[level - 1]))
            for number, level, path in self.ledger.undated()
        )
        longest = limits.MAX_DAYS_IN_A_FILE * periods.PERIODS[self.period]
        results = self.cluster.run(tasks.date_file, undated, self._waiting)
        for done, ((number, path), days) in enumerate(results, 1):
            if isinstance(days, Exception):
                named, reason = day_in_name(path), explain(days)
                reason = reason if path.name in reason else f"{path}: {reason}"
                self.ledger.set_days(number, named, named, reason)
            elif (days[1] - days[0]).days > longest:
                reason = f"{path} has times from {days[0]} to {days[1]}. Mend them, split the file"
                reason += ", or fit a longer period at a time."
                self.ledger.set_days(number, day_in_name(path), day_in_name(path), reason)
            else:
                self.ledger.set_days(number, *days, None)
            self.progress("Dating files", done, total)
        self.ledger.index_by_day([_window(sensor) for sensor in sensors])
        if not (calendar := self.ledger.calendar(self.period)):
            count, errors = self.ledger.undatable(1)
            why = errors[0] if count else "Check the sensors' start and end."
            raise InputError(f"No file has a day to fit. {why}")
        return calendar

    @cached_property
    def _lists(self) -> str:
        return station_lists.digest(self.settings.sensors)

    def _inputs(self, day: date) -> tuple[str, PeriodResult]:
        """Digests of a period's files and of the station lists, and whether it can be fitted."""
        digest, faults, absent = hashlib.sha256(), [], []
        first, after = f"{day}T00:00:00", f"{periods.following(day, self.period)}T00:00:00"
        for level, sensor in enumerate(self.settings.sensors, 1):
            files = self.ledger.files(day, level, self.period)
            cuts = [cut for cut in (sensor.start, sensor.end) if cut and first < cut < after]
            digest.update(ascii([cuts, *((path.name, stamp) for path, stamp, _ in files)]).encode())
            faults += [error for *_, error in files if error]
            absent += [] if files else [str(sensor.name)]
        if faults:
            more = f" {len(faults) - 1} more of its files failed." if faults[1:] else ""
            result = PeriodResult("failed", faults[0] + more)
        elif absent:
            reason = f"No file of {' or '.join(absent)} has this {self.period}."
            result = PeriodResult("missing", reason)
        else:
            result = PeriodResult("pending", f"The batch has not reached this {self.period}.")
        return f"{digest.hexdigest()} {self._lists}".strip(), result

    def _files(self, day: date) -> tuple[Path, Path]:
        return run_file(self.folder, day), grid_file(self.folder, day)

    def _check_stations(self, calendar: list[date]) -> None:
        """Find which finished periods a change in the station lists leaves as they are."""
        doubtful = {}
        for day in calendar if self._lists else ():
            (inputs, _), earlier = self._inputs(day), self.ledger.result_of(day)
            if earlier and earlier[1].status in FITTED:
                files, _, lists = earlier[0].partition(" ")
                if inputs.startswith(files) and lists not in (self._lists, _MOVED):
                    doubtful[day] = files, earlier[1]
        work = (
            (day, (self._settings_for(day, self.settings), self._files(day)[0])) for day in doubtful
        )
        results = self.cluster.run(station_lists.still_holds, work, self._waiting)
        for done, (day, holds) in enumerate(results, 1):
            if not isinstance(holds, Exception):  # Fitting it anew will give the reason.
                files, result = doubtful[day]
                self.ledger.set_result(day, f"{files} {self._lists if holds else _MOVED}", result)
            self.progress("Checking stations", done, len(doubtful))

    def pending(self, calendar: list[date]) -> list[date]:
        """Note the periods that cannot be fitted, and return those that are yet to be."""
        self._check_stations(calendar)
        pending = []
        for day in calendar:
            (inputs, result), earlier = self._inputs(day), self.ledger.result_of(day)
            done = earlier and earlier[0] == inputs and earlier[1].status in FITTED
            if done and all(file.exists() for file in self._files(day)):
                continue
            self._note(day, inputs, result)
            if result.status == "pending":
                pending.append(day)
        self.ledger.save()
        return pending

    def _note(self, day: date, inputs: str, result: PeriodResult) -> None:
        earlier = self.ledger.result_of(day)
        if result.status in FITTED:
            for file in self._files(day):
                staged(file, inputs).replace(file)
        elif earlier and earlier[1].status in FITTED:
            # Files that have gone back to tape are no fault, and need no notice.
            if result.status == "failed":
                self._kept[day] = result.reason
            return
        self.ledger.set_result(day, inputs, result)

    def _settings_for(self, day: date, settings: Settings) -> Settings:
        sensors = []
        for level, sensor in enumerate(settings.sensors, 1):
            files = [path for path, *_ in self.ledger.files(day, level, self.period)]
            after = periods.following(day, self.period)
            sensors.append(tasks.within(sensor.replace(source=files), day, after))
        return settings.replace(sensors=sensors)

    def _with_choices(self, days: list[date]) -> Settings:
        """The settings, with what they leave open chosen once for the whole record."""
        again = set(days)
        staying = (r for day, r in self.ledger.results() if r.status in FITTED and day not in again)
        votes = Counter(result.choices for result in staying)
        if not votes and len(days) > 1:  # A choice does not outlast the data that it was made from.
            self.ledger.set_fact("choices", None)
        if (chosen := self.ledger.fact("choices")) is None:
            if not votes and len(days) > 1:
                self.progress("Choosing the model", 0, _PILOTS)
                voters = {days[len(days) * (2 * i + 1) // (2 * _PILOTS)] for i in range(_PILOTS)}
                work = [(day, (self._settings_for(day, self.settings),)) for day in voters]
                found = dict(self.cluster.run(tasks.choose_model, work, self._waiting))
                votes.update(v for _, v in sorted(found.items()) if isinstance(v, str))
            ballots = [tasks.fixable(tasks.parse_choices(text)) for text in votes.elements()]
            chosen = {
                name: Counter(b[name] for b in ballots if name in b).most_common(1)[0][0]
                for name in {name for ballot in ballots for name in ballot}
                if getattr(self.settings, name, "") in (None, "auto")
            }
            if ballots:
                self.ledger.set_fact("choices", chosen)
                self.ledger.save()
        return self.settings.replace(**chosen)

    def fit(self, days: list[date]) -> None:
        """Fit the periods, keeping the record up to date."""
        self.write()
        settings, stage = self._with_choices(days), f"Fitting {self.period}s"

        def task(day: date) -> tuple[date, tuple[object, ...]]:
            files = (staged(file, self._inputs(day)[0]) for file in self._files(day))
            return day, (self._settings_for(day, settings), *files, self.period, __version__)

        self.progress(stage, 0, len(days))
        written = time.monotonic()
        results = self.cluster.run(tasks.fit_period, map(task, days), self._waiting)
        for done, (day, result) in enumerate(results, 1):
            if isinstance(result, Exception):
                result = PeriodResult("failed", explain(result))
            self._note(day, self._inputs(day)[0], result)
            self.ledger.save()
            if time.monotonic() > written + RECORD_EVERY_SECONDS:
                self.write()
                written = time.monotonic()
            self.progress(stage, done, len(days))
        for unfinished in self.folder.glob("*s/.*????-??-??.nc.*.partial"):
            unfinished.unlink(missing_ok=True)

    def _placed_otherwise(self) -> Iterator[date]:
        """The finished periods that are known to rest on an earlier list of stations."""
        for day, inputs in self.ledger.inputs():
            if inputs.partition(" ")[2] not in ("", self._lists):
                earlier = self.ledger.result_of(day)
                if earlier and earlier[1].status in FITTED:
                    yield day

    def write(self) -> None:
        notices = []
        count, errors = self.ledger.undatable(_MOST_LISTED)
        if count:
            notices.append(
                f"{count:,} file(s) could not be dated, by their times or their names, and are in "
                f"no {self.period}: {' '.join(errors)}"
            )
        if self._kept:
            reasons = [f"{day}: {why}" for day, why in sorted(self._kept.items())[:_MOST_LISTED]]
            notices.append(
                f"{len(self._kept):,} finished {self.period}(s) could not be fitted anew, and keep "
                f"their earlier results. {' '.join(reasons)}"
            )
        if stale := list(self._placed_otherwise()):
            notices.append(
                f"{len(stale):,} finished {self.period}(s), from {stale[0]} on, were fitted with "
                "another list of stations. Run the batch again with their files among the sources."
            )
        path = self.folder / "record.nc"
        write_record(path, self.ledger.results(), self.settings, self.scene, self.period, notices)

    def write_correction(self) -> Record:
        """Write the pooled correction, and return the record."""
        record = Record.open(self.folder)
        write_correction(record, dict(self.ledger.results()), self.settings)
        return record
