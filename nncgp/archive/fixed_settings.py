"""The settings of a record: fixed by its first batch, and the same for every later one."""

from __future__ import annotations

import glob
import os
import tomllib
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nncgp.base import limits
from nncgp.base.errors import InputError, keyword
from nncgp.data.naming import where_paths_part
from nncgp.data.sensor import Sensor
from nncgp.model.settings import Settings
from nncgp.readers.sources import default_name, expand

# A later batch may take other files and another period. Anything else would change a day's result.
_FREE = ("source", "start", "end")


def absolute(path: str | os.PathLike[str]) -> Path:
    """The path as workers in other folders need it. Links stay: their names may hold the date."""
    return Path(os.path.normpath(Path.cwd() / os.path.expanduser(path)))  # noqa: PTH111


def absolute_source(source: str) -> str:
    """Likewise for a source. If it is a glob, the present folder's name is no part of that."""
    if os.path.lexists(path := absolute(source)):
        return str(path)
    return os.path.normpath(Path(glob.escape(str(Path.cwd())), os.path.expanduser(source)))  # noqa: PTH111


def _names(sensors: Sequence[Sensor]) -> list[str]:
    """Default names: where the sensors' paths part, or else their numbers."""
    numbered = [f"sensor {level}" for level in range(1, len(sensors) + 1)]
    apart = where_paths_part([sensor.source[0] for sensor in sensors]) or numbered
    given = {sensor.name for sensor in sensors}
    return [
        own if own not in given else number for own, number in zip(apart, numbered, strict=True)
    ]


def named(sensors: Sequence[Sensor]) -> list[Sensor]:
    """The sensors, named as `read` names them, or else by the place where their paths part."""
    names = [s.name or default_name(s.source, tuple(expand(s.source))) for s in sensors]
    if len(set(names)) < len(names):
        apart = _names(sensors)
        names = [sensor.name or name for sensor, name in zip(sensors, apart, strict=True)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"Two sensors are called {twice[0]}. Give each its own {keyword('name')}.")
    return [sensor.replace(name=name) for sensor, name in zip(sensors, names, strict=True)]


def with_sources(sources: Sequence[Any], settings: Settings) -> Settings:
    """The settings with an absolute source for each sensor."""
    sources = [sources] if isinstance(sources, str | os.PathLike) else sources
    sensors = list(settings.sensors) or [Sensor()] * len(sources)
    if sources:
        if len(sources) != len(sensors):
            raise InputError(
                f"The settings have {len(sensors)} sensors, but there are {len(sources)} sources. "
                "Give one folder or quoted glob for each sensor."
            )
        pairs = zip(sources, sensors, strict=True)
        sensors = [s if isinstance(s, Sensor) else known.replace(source=s) for s, known in pairs]
    if len(sensors) < 2 or not all(sensor.source for sensor in sensors):
        raise InputError(
            "Sensors are calibrated against a reference. Give the files of two or more, "
            "the reference among them (last, in a batch)."
        )
    if settings.baseline is not None:
        raise InputError("A baseline has no calibration. Take baseline out of the settings.")
    sensors = [s.replace(source=[absolute_source(p) for p in s.source]) for s in sensors]
    sensors = [s.replace(stations=s.stations and absolute(s.stations)) for s in sensors]
    return settings.replace(sensors=sensors)


def check_timed(sensors: Sequence[Sensor]) -> None:
    if any(sensor.time is False for sensor in sensors):
        raise InputError(
            "Times are needed to split files by day. Take time = false out of [[sensors]]; "
            f"as a setting of the model, {keyword('time', False)} still fits each day without time."
        )


def complete(sources: Sequence[Any], settings: Settings) -> Settings:
    """A batch's settings, with absolute sources and with names that hold for every day."""
    sensors = with_sources(sources, settings).sensors
    check_timed(sensors)
    if len(sensors) > limits.MAX_LEVELS:
        raise InputError(
            f"A batch takes at most {limits.MAX_LEVELS} sensors, not {len(sensors)}. "
            "Each source is one sensor: put a glob in quotes, or give its folder."
        )
    both = zip(sensors, _names(sensors), strict=True)
    return settings.replace(sensors=[s.replace(name=s.name or name) for s, name in both])


def _flat(settings: Settings) -> dict[str, Any]:
    table = tomllib.loads(settings.to_toml())
    for level, sensor in enumerate(table.pop("sensors", []), 1):
        table |= {f"sensor {level}'s {key}": v for key, v in sensor.items() if key not in _FREE}
    return table


def store(folder: Path, settings: Settings, used: bool) -> bool:
    """Store the settings in the folder, and say whether it had them already.

    Other settings are refused once the folder is `used`, that is, holds a fitted day.
    """
    path = folder / "settings.toml"
    old, new = _flat(Settings.load(path)) if used or path.exists() else {}, _flat(settings)
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    if used and changed:
        were = "; ".join(
            f"{key} was {old.get(key, 'unset')}, not {new.get(key, 'unset')}" for key in changed
        )
        raise InputError(
            f"{folder} holds days made with other settings: {were}. "
            f"Choose another folder, or go on with the settings in {path}."
        )
    settings.save(path)
    return not changed


def check_folder(folder: Path, ledger: Path) -> None:
    """Refuse a folder with files of our names that this command did not write."""
    if not ledger.exists():
        for name in (
            "settings.toml",
            "record.nc",
            "correction.nc",
            "corrections.nc",
            "runs",
            "grids",
        ):
            if os.path.lexists(folder / name):
                raise InputError(
                    f"{folder} holds {name}, but no {ledger.name} to show that this command wrote "
                    "it. Choose a new folder."
                )
