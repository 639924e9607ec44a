"""What a batch has found and done so far, kept on disk so that memory stays flat."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from nncgp.archive import periods
from nncgp.archive.tasks import PeriodResult
from nncgp.base.errors import InputError

# `listed` files are those among the present sources. A file with no `first` or with an `error` is
# to be dated. `days` has a row for each period, and `covers` for each day that a file reaches.
_TABLES = """
CREATE TABLE IF NOT EXISTS files (
    id INTEGER PRIMARY KEY, level INTEGER, path BLOB, stamp TEXT, listed INTEGER,
    first TEXT, last TEXT, error TEXT, UNIQUE (level, path));
CREATE TABLE IF NOT EXISTS days (day TEXT PRIMARY KEY, inputs TEXT, outcome TEXT);
CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT);
CREATE TEMPORARY TABLE covers (day TEXT, file INTEGER, PRIMARY KEY (day, file));
UPDATE files SET listed = 0;
"""


def stamp_of(path: Path) -> str:
    try:
        # A Zarr store is a folder, whose own size and time do not follow its chunks'.
        files = [file.stat() for file in (path, *(path.rglob("*") if path.is_dir() else ()))]
    except OSError:
        return ""
    return f"{sum(file.st_size for file in files)} {max(file.st_mtime_ns for file in files)}"


def _path(stored: bytes) -> Path:
    return Path(stored.decode(errors="surrogateescape"))


class Ledger:
    """The days that each file covers, and each day's result. Only the client uses it."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    @classmethod
    @contextmanager
    def open(cls, path: Path) -> Iterator[Ledger]:
        """Open the ledger, and keep any other batch out until it is closed."""
        try:
            with closing(sqlite3.connect(path, timeout=1)) as database:
                database.executescript(
                    f"PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; {_TABLES} COMMIT;"
                )
                yield cls(database)
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                raise InputError(
                    f"Another batch is writing to {path.parent}. "
                    "Wait for it to end, or choose another folder."
                ) from None
            raise InputError(
                f"Cannot use {path}: {error}. Check that the folder is writable and has room. "
                "If the file is damaged, start again in a new folder."
            ) from None

    def clear(self) -> None:
        self.clear_results()
        self._database.executescript("DELETE FROM files;")

    def clear_results(self) -> None:
        self._database.executescript("DELETE FROM days; DELETE FROM facts;")

    def list_files(self, level: int, paths: Iterable[Path]) -> None:
        """Note a sensor's present files. Those that changed must be dated again."""
        rows = ((level, str(p).encode(errors="surrogateescape"), stamp_of(p)) for p in paths)
        with self._database:
            self._database.executemany(
                """INSERT INTO files (level, path, stamp, listed) VALUES (?, ?, ?, 1)
                ON CONFLICT (level, path) DO UPDATE SET listed = 1, stamp = excluded.stamp,
                error = CASE WHEN stamp = excluded.stamp THEN error ELSE '' END""",
                rows,
            )

    def undated(self) -> Iterator[tuple[int, int, Path]]:
        """The number, level and path of each file whose days are not known."""
        number = 0
        while rows := self._database.execute(
            "SELECT id, level, path FROM files WHERE listed "
            "AND (first IS NULL OR error IS NOT NULL) AND id > ? ORDER BY id LIMIT 1000",
            (number,),
        ).fetchall():
            for number, level, path in rows:
                yield number, level, _path(path)

    def set_days(
        self, number: int, first: date | None, last: date | None, error: str | None
    ) -> None:
        """Note a file's first and last day, or a guess and an error. A guess replaces no dates."""
        self._database.execute(
            "UPDATE files SET first = ?, last = ?, error = ? WHERE id = ? "
            "AND (first IS NULL OR ? IS NULL)",
            (first and str(first), last and str(last), error, number, error),
        )
        self._database.execute(
            "UPDATE files SET error = ? WHERE id = ?",
            (error, number),
        )
        if number % 500 == 0:
            self._database.commit()

    def index_by_day(self, windows: list[tuple[date, date]]) -> None:
        """Sort the files into days, each within its sensor's first and last wanted day."""
        files = "SELECT id, level, first, last FROM files WHERE listed AND first IS NOT NULL"
        with self._database:
            for number, level, first, last in self._database.execute(files):
                start = max(date.fromisoformat(first), windows[level - 1][0])
                days = (min(date.fromisoformat(last), windows[level - 1][1]) - start).days + 1
                rows = ((str(start + timedelta(day)), number) for day in range(days))
                self._database.executemany("INSERT INTO covers VALUES (?, ?)", rows)

    def calendar(self, period: str) -> list[date]:
        """Every period from the first to the last that the present files cover."""
        ends = self._database.execute("SELECT MIN(day), MAX(day) FROM covers").fetchone()
        if ends[0] is None:
            return []
        return list(
            periods.between(date.fromisoformat(ends[0]), date.fromisoformat(ends[1]), period)
        )

    def files(self, day: date, level: int, period: str) -> list[tuple[Path, str, str | None]]:
        """The path, stamp and error of each of a sensor's files for the period from `day`."""
        # CROSS makes SQLite start from the day; otherwise it walks all of the sensor's files.
        rows = self._database.execute(
            "SELECT DISTINCT path, stamp, error FROM covers CROSS JOIN files ON file = id "
            "WHERE day >= ? AND day < ? AND level = ? ORDER BY path",
            (str(day), str(periods.following(day, period)), level),
        )
        return [(_path(path), stamp, error) for path, stamp, error in rows]

    def undatable(self, most: int) -> tuple[int, list[str]]:
        """How many files belong to no day, and the errors of the first few."""
        where = "FROM files WHERE listed AND first IS NULL"
        (count,) = self._database.execute(f"SELECT COUNT(*) {where}").fetchone()
        errors = self._database.execute(f"SELECT error {where} ORDER BY id LIMIT ?", (most,))
        return count, [error for (error,) in errors]

    def result_of(self, day: date) -> tuple[str, PeriodResult] | None:
        """What a day was made from, and how it came out."""
        query = "SELECT inputs, outcome FROM days WHERE day = ?"
        row = self._database.execute(query, (str(day),)).fetchone()
        return row and (row[0], PeriodResult(**json.loads(row[1])))

    def inputs(self) -> Iterator[tuple[date, str]]:
        """What every day ever noted was made from, in order."""
        for day, inputs in self._database.execute("SELECT day, inputs FROM days ORDER BY day"):
            yield date.fromisoformat(day), inputs

    def set_result(self, day: date, inputs: str, result: PeriodResult) -> None:
        """Note a day's result. It lasts once `save` is called."""
        row = (str(day), inputs, json.dumps(asdict(result)))
        self._database.execute("INSERT OR REPLACE INTO days VALUES (?, ?, ?)", row)

    def fact(self, name: str) -> Any:
        """What was last stored under this name, or None."""
        row = self._database.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return row and json.loads(row[0])

    def set_fact(self, name: str, value: Any) -> None:
        """Store anything that JSON can hold. It lasts once `save` is called."""
        row = (name, json.dumps(value))
        self._database.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", row)

    def save(self) -> None:
        self._database.commit()

    def results(self) -> Iterator[tuple[date, PeriodResult]]:
        """Every day ever noted, in order."""
        for day, result in self._database.execute("SELECT day, outcome FROM days ORDER BY day"):
            yield date.fromisoformat(day), PeriodResult(**json.loads(result))
