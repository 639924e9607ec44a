"""A source (files, folders and globs) to the list of its files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from nncgp.base.errors import InputError
from nncgp.data.patterns import matches
from nncgp.data.sensor import Sensor
from nncgp.readers.formats import FORMATS, folder_format
from nncgp.readers.formats.ismn_names import of_variable

_PACKED = r"(\.(gz|bz2|xz))?$"
_DATA = re.compile(rf"\.({'|'.join(suffixes for _, suffixes in FORMATS.values())}){_PACKED}", re.I)
_STATIONS = re.compile(r"(?i)(station|site|buoy)(s|s?[_ -]?(list|table|metadata|info|locations))")
# In a folder these are often notes, so they count only where there is nothing else.
_MAYBE_DATA = re.compile(
    rf"^(?!readme|licen[cs]e).*\.(txt|dat|tab|xyz|asc|lev[12][05]){_PACKED}", re.I
)


def stem(file: Path) -> str:
    """A file's name without its suffixes for format and compression."""
    return Path(re.sub(_PACKED, "", file.name)).stem


def is_station_list(file: Path) -> bool:
    """Whether a file is named as a list of stations is."""
    return _STATIONS.fullmatch(stem(file)) is not None


def _folder(folder: Path, notes: list[str]) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot list {error.filename}: {error.strerror}. Check its rights.")

    if folder_format(folder):
        return [folder]
    found = []
    for parent, folders, names in os.walk(folder, onerror=refuse):
        stores = [name for name in folders if folder_format(Path(parent, name))]
        folders[:] = [n for n in folders if not n.startswith((".", "__MACOSX")) and n not in stores]
        found += [Path(parent, name) for name in names + stores if not name.startswith((".", "~$"))]
    found.sort()
    files = [f for f in found if _DATA.search(f.name) or folder_format(f)]
    if all(map(is_station_list, files)):
        files = [f for f in found if f in files or _MAYBE_DATA.search(f.name)]
    if not files:
        raise InputError(
            f"The folder {folder} holds no NetCDF, HDF, Zarr, GeoTIFF, GRIB, BUFR or table files. "
            "Check the path, or name the files with a glob."
        )
    if others := sorted(set(found) - set(files)):
        notes.append(
            f"Passed over {len(others):,} of the files in {folder}, such as {others[0].name}, "
            "whose names do not mark them as data."
        )
    if len(parents := {file.parent for file in files}) > 1:
        notes.append(f"The files in {len(parents):,} folders of {folder} were read as one sensor.")
    return files


def _entry(text: str, notes: list[str]) -> list[Path]:
    if re.match(r"(\[.*\])?[a-zA-Z][\w+.-]+:/", text):
        raise InputError(f"{text} is a URL, and those are never opened. Download the file first.")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (pathlib raises on an unknown user)
    found = sorted(matches(path)) if text and "\0" not in text else []
    if not found:
        raise InputError(f"No file or folder matches {text!r}. Check the path.")
    if "**" in text and found != [path]:
        found = [match for match in found if not match.is_dir() or folder_format(match)] or found
    files = [f for match in found for f in (_folder(match, notes) if match.is_dir() else [match])]
    if odd := [file for file in files if file.exists() and not (file.is_file() or file.is_dir())]:
        raise InputError(f"{odd[0]} is not a regular file. Save the data to a file first.")
    return files


def listing(source: Iterable[str | os.PathLike[str]]) -> tuple[list[Path], list[str]]:
    """A source's files in order, each once, and what the user should know about the choice."""
    notes: list[str] = []
    unique: dict[str, Path] = {}
    repeats = []
    for entry in source:
        for file in _entry(os.fspath(entry), notes):
            if unique.setdefault(os.path.realpath(file), file) is not file:
                repeats.append(file)
    if not unique:
        raise InputError("The sensor has no source. Give a file, a folder or a glob.")
    if repeats:
        more = f" and {len(repeats) - 1:,} more" if len(repeats) > 1 else ""
        notes.append(f"The same file was given twice, and read once: {repeats[0]}{more}.")
    return list(unique.values()), notes


def expand(source: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """The files of a source, in order, each once."""
    return listing(source)[0]


def data_files(sensor: Sensor) -> list[Path]:
    """The files of a sensor's source, less its list of stations and those of other variables."""
    return without_stations(of_variable(expand(sensor.source), sensor.value)[0], sensor)


def without_stations(files: list[Path], sensor: Sensor) -> list[Path]:
    """The files other than the sensor's list of stations, unless that is all there is."""
    if not sensor.stations:
        return files
    listed = {file.resolve() for file in expand([sensor.stations])}
    return [file for file in files if file.resolve() not in listed] or files


def default_name(source: tuple[str, ...], files: tuple[Path, ...]) -> str:
    """A sensor's name: that of its one file or folder, else what its files have in common."""
    only = Path(source[0])
    if len(source) == 1 and os.path.isdir(only) and not folder_format(only):  # noqa: PTH112
        return only.resolve().name or "sensor"
    stems = list(map(stem, files))
    if len(stems) == 1:
        return stems[0]
    folder = Path(os.path.commonpath([file.resolve() for file in files]))
    shared = re.sub(r"[\W_]+[\dT]*$", "", os.path.commonprefix(stems))
    whole = len(list(folder.iterdir())) == len(files)
    return (folder.name if whole or len(shared) < 2 else shared) or "sensor"
