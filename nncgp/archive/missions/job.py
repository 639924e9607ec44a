"""One run of a harmonization: survey the files, and fit the windows that have no result yet."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from nncgp.archive import station_lists
from nncgp.archive.cluster import Cluster, explain
from nncgp.archive.figures import PAIR_FIELDS
from nncgp.archive.ledger import Ledger, stamp_of
from nncgp.archive.missions import tasks
from nncgp.archive.missions.overlaps import Mission, Overlap, Surveyed
from nncgp.archive.tasks import within
from nncgp.base.errors import InputError
from nncgp.base.progress import Progress
from nncgp.base.version import __version__
from nncgp.data.sensor import Sensor
from nncgp.data.units import assumption
from nncgp.model.settings import Settings
from nncgp.readers.sources import data_files

_MOST_LISTED = 3
_FIT_COLUMNS = ["overlap", "lower", "upper", "start", "end", "run", "status", "verdict", "reason"]
_FIT_COLUMNS += [*PAIR_FIELDS, "n_reference", "noise_sd", "cpu_seconds"]


def _digest(*parts: Any) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class HarmonizeJob:
    """Results are filed under a digest of their settings and files, and are never removed.

    The ledger notes which station lists each of them holds for.
    """

    settings: Settings
    folder: Path
    average: float
    ledger: Ledger
    cluster: Cluster
    progress: Progress
    notices: list[str] = field(default_factory=list)

    def _waiting(self) -> None:
        self.progress("Waiting for a worker to join the scheduler", 0, 0)

    def _survey(self, sensor: Sensor) -> list[Surveyed]:
        """The sensor's files. One that cannot be read now counts as it was last seen."""
        ours = (self.folder / "runs", self.folder / "corrections.nc")
        paths = [p for p in data_files(sensor) if p not in ours and p.parent not in ours]
        choices = sensor.replace(source=(), name=None).to_dict()
        keys = {path: _digest(str(path), choices, self.average) for path in paths}
        stamps = {path: stamp_of(path) for path in paths}
        lists = station_lists.digest([sensor])

        def is_stale(path: Path) -> bool:
            seen = self.ledger.fact(keys[path])
            return not seen or (seen[0], seen[1].get("stations", "")) != (stamps[path], lists)

        stale = list(filter(is_stale, paths))
        one = sensor.replace(source=())
        work = ((path, (one.replace(source=path), self.average)) for path in stale)
        results, faults = self.cluster.run(tasks.survey_file, work, self._waiting), {}
        for done, (path, found) in enumerate(results, 1):
            if isinstance(found, Exception):
                faults[path] = explain(found)
            else:
                self.ledger.set_fact(keys[path], [stamps[path], found | {"stations": lists}])
                self.ledger.save()
            self.progress(f"Reading {sensor.name}", done, len(stale))
        if faults:
            reasons = " ".join(faults[path] for path in sorted(faults)[:_MOST_LISTED])
            self.notices.append(
                f"{len(faults):,} of the {len(paths):,} files of {sensor.name} gave nothing; any "
                f"earlier results from them are kept. {reasons}"
            )
        return [Surveyed(path, *seen) for path in paths if (seen := self.ledger.fact(keys[path]))]

    def missions(self, reference: int) -> list[Mission]:
        """Survey every file that is new or has changed."""
        sensors = self.settings.sensors
        files = {reference: self._survey(sensors[reference])}
        if not files[reference]:
            raise InputError(f"The reference has no observations. {' '.join(self.notices)}")
        files |= {i: self._survey(s) for i, s in enumerate(sensors) if i != reference}
        units = next(
            (f.found["units"] for own in files.values() for f in own if f.found["units"]), ""
        )
        given = {file.found["units"] for own in files.values() for file in own}
        self.notices.extend(filter(None, (assumption(other, units) for other in sorted(given))))
        return [Mission(sensor, files[i], units) for i, sensor in enumerate(sensors)]

    def _task(self, pair: Sequence[Mission], start: date, end: date) -> tuple[Settings, Path]:
        """The settings of one fit, and its run file."""
        sensors, stamps = [], []
        for mission in pair:
            files = mission.files_within(start, end)
            sensor = mission.sensor.replace(source=[file.path for file in files])
            sensors.append(within(sensor, start, end))
            stamps.append([(file.path.name, file.stamp) for file in files])
        # Only what departs from the defaults, so that a new setting does not undo old results.
        plain = vars(Settings())
        choices = {k: v for k, v in vars(self.settings).items() if k != "sensors" and v != plain[k]}
        reading = [sensor.replace(source=()).to_dict() for sensor in sensors]
        name = _digest(choices, reading, stamps, self.average, pair[0].units)
        return self.settings.replace(sensors=sensors), self.folder / "runs" / f"{start}-{name}.nc"

    def fits(self, missions: Sequence[Mission], overlaps: Sequence[Overlap]) -> pd.DataFrame:
        """Fit each window both ways. The table has a row a fit, with missions by their place."""
        rows: list[dict[str, Any]] = [
            {"overlap": k, "lower": lower, "upper": upper, "start": start, "end": end}
            for k, overlap in enumerate(overlaps)
            for start, end in overlap.windows
            for lower, upper in ((overlap.first, overlap.second), (overlap.second, overlap.first))
        ]

        def task(row: dict[str, Any]) -> tuple[Settings, Path]:
            pair = missions[row["lower"]], missions[row["upper"]]
            return self._task(pair, row["start"], row["end"])

        digests = [station_lists.digest([mission.sensor]) for mission in missions]

        def lists(row: dict[str, Any]) -> str:
            return digests[row["lower"]] + digests[row["upper"]]

        def finished(row: dict[str, Any]) -> bool:
            run = task(row)[1]
            if (self.ledger.fact(run.name) or "") != lists(row):
                return False
            try:
                row |= json.loads(run.with_suffix(".json").read_text(encoding="utf-8"))
            except (OSError, ValueError):
                return False
            row["run"] = f"runs/{run.name}"
            return True

        pending = [i for i, row in enumerate(rows) if not finished(row)]
        for i in filter(lambda i: lists(rows[i]), pending):
            self.ledger.set_fact(task(rows[i])[1].name, None)
        self.ledger.save()

        def work() -> Iterator[tuple[int, tuple[Any, ...]]]:
            for i in pending:
                settings, run = task(rows[i])
                yield i, (settings, self.average, missions[0].units, run, __version__)

        self.progress("Fitting overlaps", 0, len(pending))
        results = self.cluster.run(tasks.fit_window, work(), self._waiting)
        for done, (i, result) in enumerate(results, 1):
            if lists(rows[i]) and not isinstance(result, Exception):
                self.ledger.set_fact(task(rows[i])[1].name, lists(rows[i]))
                self.ledger.save()
            if not finished(rows[i]):
                reason = explain(result) if result else "Its result cannot be read."
                rows[i] |= {"status": "failed", "verdict": "", "reason": reason, "run": ""}
            self.progress("Fitting overlaps", done, len(pending))
        for left_by_a_lost_worker in self.folder.glob("runs/.*.partial"):
            left_by_a_lost_worker.unlink(missing_ok=True)
        table = pd.DataFrame(rows)
        return table.reindex(columns=list(dict.fromkeys([*_FIT_COLUMNS, *table])))
