"""Positions from a list of stations, for files that give only a station's name."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.data.sensor import Sensor
from nncgp.readers import sources
from nncgp.readers.formats.fields import Block, Field, Numbers, Store, key
from nncgp.readers.formats.names import named
from nncgp.readers.opening import open_store
from nncgp.readers.positions import Positions, Station
from nncgp.readers.roles import Roles
from nncgp.readers.sites import texts_of

# The positions that the list gives for each name in one of its columns.
Places = Mapping[str, set[tuple[float, float]]]
_EDGE = re.compile(r"^|$|(?=_)|(?<=_)|(?<=\d)(?=\D)|(?<=\D)(?=\d)")


def _name(text: str) -> str:
    """One spelling for a station's name, whatever its case; and for 007, 7 and 7.0."""
    number = re.fullmatch(r"0*(\d+)(\.0+)?", text) if len(text) < 100 else None
    return number[1] if number else key(text[:200])


@lru_cache(maxsize=8)
def _load(path: Path, size: int, changed: int, crs: str | None) -> dict[str, Places]:
    """Each column of names in a list, read once for each `size` and time that it `changed`."""
    with open_store(path, sensor := Sensor(time=False, crs=crs)) as store:
        roles, rows = Roles(store, sensor), 0
        layout = roles.layout(roles.anchor())
        columns = [f for f in store.fields if f.is_column and named(f.name, "station")]
        if not columns or not layout.grid.sphere:
            raise InputError("A list of stations needs the columns station, lon and lat. Add them.")
        found: dict[str, Any] = {key(field.name): {} for field in columns}
        for block in store.blocks(layout.value, {}, [*layout.fields, *columns]):
            if (rows := rows + block.size) > limits.MAX_STATIONS:
                raise InputError(f"It lists over {limits.MAX_STATIONS:,} stations. Shorten it.")
            stored = (read.values for _, read in layout.positions.read(block))
            lon, lat = (angles.tolist() for angles in layout.grid.place(*stored))
            for field in columns:
                for text, *place in zip(block.texts(field), lon, lat, strict=True):
                    if _name(text) and np.isfinite(place).all():
                        found[key(field.name)].setdefault(_name(text), set()).add(tuple(place))
    return found


def _place(lists: Mapping[str, Places], name: str, path: object) -> tuple[float, float] | None:
    places = {place for column in lists.values() for place in column.get(name, ())}
    if len(places) > 1:
        raise InputError(f"{path} gives {len(places)} positions for {name}. Keep one of them.")
    return places.pop() if places else None


@dataclass(frozen=True)
class Listed:
    """Positions by the station that each row names in `field`."""

    store: Store
    field: Field
    lists: Mapping[str, Places]
    sphere = True
    single = False

    @property
    def fields(self) -> list[Field]:
        return [self.field]

    def read(self, block: Block) -> list[tuple[str, Numbers]]:
        names, path = texts_of(block, self.field).tolist(), self.store.sensor.stations
        places = {name: _place(self.lists, _name(name), path) for name in dict.fromkeys(names)}
        for name in [name for name, place in places.items() if name and place is None][:1]:
            self.store.note(f"Stations such as {name[:40]} are not in {path}, and were dropped.")
        lon, lat = np.array([places[name] or (np.nan, np.nan) for name in names]).T
        inside = np.zeros(block.size, dtype=bool)
        return [("lon", Numbers(lon, inside)), ("lat", Numbers(lat, inside))]


def _by_file_name(lists: Mapping[str, Places], file: Path, path: Path) -> Station | None:
    """The station that is a word or a number in the file's name, as 41001 is in 41001h2022.txt."""
    # A date's parts could be taken for a station's number.
    text = re.sub(r"(?<!\d)(19|20)\d\d_\d\d(_\d\d)?(?!\d)", "", key(sources.stem(file)))
    cuts = [edge.start() for edge in _EDGE.finditer(text)]
    spans = [(a, b) for a in cuts for b in cuts if a < b and "_" not in text[a] + text[b - 1]]
    known = [(a, b) for a, b in spans if any(_name(text[a:b]) in names for names in lists.values())]
    whole = [(a, b) for a, b in known if sum(c <= a and b <= d for c, d in known) == 1]
    places = {_place(lists, name := _name(text[a:b]), path): name for a, b in whole}
    if len(places) > 1:
        raise InputError(
            f"The file's name holds the stations {' and '.join(places.values())} of {path}. "
            "Rename it, or add a column named station."
        )
    return next((Station(*place) for place in places if place), None)


def _listed(store: Store, source: Any, stations: str) -> Positions | None:
    if len(files := sources.expand([stations])) > 1:
        raise InputError(f"{stations} is {len(files):,} files. Give one table for stations.")
    status = files[0].stat()
    lists = _load(files[0].absolute(), status.st_size, status.st_mtime_ns, store.sensor.crs)
    columns = [field for field in store.fields if named(field.leaf, "station")]
    if shared := [field for field in columns if key(field.leaf) in lists]:
        column = max(shared, key=lambda field: not named(field.leaf, "label"))
        return Listed(store, column, {key(column.leaf): lists[key(column.leaf)]})
    if columns := [field for field in columns if not named(field.leaf, "label")]:
        return Listed(store, columns[0], lists)
    return _by_file_name(lists, source, files[0]) if isinstance(source, Path) else None


@contextmanager
def open_roles(source: Any, sensor: Sensor) -> Iterator[Roles]:
    """Open a file or an object, and find what its fields are. Every refusal inside names it."""
    with open_store(source, sensor) as store:
        roles = Roles(store, sensor)
        if sensor.stations and not roles.has_coordinates():
            roles = Roles(store, sensor, _listed(store, source, sensor.stations))
        yield roles


def set_aside(sensor: Sensor, files: list[Path]) -> tuple[Sensor, list[Path]]:
    """The sensor and its files, less its list of stations.

    Unasked, that is a file with a name such as stations.csv, if the others lack coordinates.
    """
    lists = [file for file in files if sources.is_station_list(file)]
    if not sensor.stations and not sensor.position and len(lists) == 1 < len(files):
        with open_roles(next(file for file in files if file not in lists), sensor) as roles:
            if not roles.has_coordinates():
                sensor = sensor.replace(stations=lists[0])
    return sensor, sources.without_stations(files, sensor)
