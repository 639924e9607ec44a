"""How to read one sensor's files."""

from __future__ import annotations

import codecs
import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any

from nncgp.base.errors import InputError, shown
from nncgp.base.geometry import Box
from nncgp.data.expressions import Filter, Term
from nncgp.data.options import (
    parse_crs,
    parse_footprint,
    parse_instant,
    parse_position,
    parse_span,
    parse_zone,
    spell_span,
)
from nncgp.data.patterns import matches

_TEXTS: tuple[str, ...] = (
    "name",
    "value",
    "units",
    "error",
    "subtract",
    "lon",
    "lat",
    "x",
    "y",
    "stations",
    "site",
)
_TEXTS += ("time_offset", "time_units", "time_zone", "encoding", "sheet")


def _option(default: Any, text: str, **rules: Any) -> Any:
    return field(default=default, metadata={"help": text, **rules})


@dataclass(frozen=True)
class Sensor:
    """The choices that turn one sensor's files into a swath: a `[[sensors]]` table of settings.

    Each field's metadata holds its one-line `help`, and its `options` where they are few. The
    command line and the app build their controls from those.

    Parameters
    ----------
    source : str, path or list of those
        The sensor's files, folders or globs.
    name : str, optional
        What to call the sensor. By default, its file or folder.
    value : str, optional
        The variable or column to fit. By default the one named `value`, or the only candidate.
    units : str, optional
        The value's units, where the file lacks them or is wrong. It does not convert.
    error : str, optional
        The variable with each observation's stated standard error. Rows where it is missing or
        negative are dropped.
    footprint : float, optional
        The full width at half maximum over which the sensor averages, in km; on a plane, in the
        units of its coordinates.
    averaged_over : str or timedelta, optional
        Each value is a mean over this span, such as ``24h``, centered on its time. CF time bounds
        are read without it. ``0`` says that the values are instants.
    subtract : str, optional
        A variable to take off the value, such as GHRSST's ``sses_bias``.
    select : mapping of str to float or str, optional
        The channel or level, as ``{"channel": 5}``: a label of that axis, or a position from 0 if
        it has no labels.
    filters : str or list of str, optional
        Tests that a row must pass, such as ``quality_level >= 4`` or ``flags & 2 == 0``.
    covariates : str or list of str, optional
        Terms of the sensor's bias, such as ``scan_angle`` or ``scan_angle^2``.
    region : Box, str or four numbers, optional
        Read only this box: W,E,S,N.
    start, end : str or datetime, optional
        Read only from `start` to before `end`, in UTC.
    thin : float, optional
        Keep this many of the valid points at random or, below 1, this share.
    seed : int, default 0
        The same seed thins to the same points.
    lon, lat, x, y : str, optional
        The coordinate variables, if they are not found: degrees on the sphere, or those of a
        projection or a plane.
    crs : str, optional
        The projection of `x` and `y`, where the file declares none: a code such as ``EPSG:3035``,
        a PROJ string or WKT. With either, the sensor is on the sphere. ``plane`` keeps `x` and `y`
        as they are, whatever the file declares.
    position : pair of floats or str, optional
        A fixed station's longitude and latitude in degrees, for files that have no coordinates.
    stations : str or path, optional
        A table of stations' names and coordinates, for files that have none. A file's rows are
        matched to it by a column of names, or else the whole file by its own name.
    site : str, optional
        The variable that names each fixed station. By default a CF timeSeries' own names; without
        names, a place that repeats over time is one station.
    time : str or False, optional
        The time variable, or False to read no times.
    time_offset : str, optional
        What to add to the time: a variable of durations, or one span such as ``12h``.
    time_units : str, optional
        What numeric times count, such as ``seconds since 1993-01-01``.
    time_zone : str, optional
        The zone of times that state none: an IANA name, or an offset such as ``-05:00``.
    missing : list of float or str, optional
        Further values that mark a gap. An empty list keeps even -999 and its like.
    ignore_valid_range : bool, default False
        Keep values outside the file's valid range.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How a table means 01/02/2022.
    decimal : {".", ","}, optional
        A table's decimal mark.
    encoding, sheet : str, optional
        A table's text encoding, and the sheet of a workbook.

    Raises
    ------
    InputError
        If an option is impossible. The files are not looked at until they are read.

    Examples
    --------
    >>> sensor = nncgp.Sensor("noaa14/*.nc", filters="quality >= 4 and abs(angle) < 30")
    >>> sensor.filters
    ('quality >= 4', 'abs(angle) < 30')
    """

    source: tuple[str, ...] = _option((), "The sensor's files, folders or globs.")
    _: KW_ONLY
    name: str | None = _option(None, "What to call the sensor. By default, its file or folder.")
    value: str | None = _option(None, "The variable or column to fit.")
    units: str | None = _option(None, "The value's units, where the file lacks them or is wrong.")
    error: str | None = _option(None, "The variable with each observation's standard error.")
    footprint: float | None = _option(
        None, "The width in km, at half maximum, over which the sensor averages."
    )
    averaged_over: str | None = _option(
        None, "Each value is a mean over this span about its time, as 24h; 0 for instants."
    )
    subtract: str | None = _option(None, "A variable to take off the value, as sses_bias.")
    select: Mapping[str, float | str] = field(
        default_factory=dict, metadata={"help": "The channel or level to read, as channel=5."}
    )
    filters: tuple[str, ...] = _option((), "Tests that a row must pass, as 'quality_level >= 4'.")
    covariates: tuple[str, ...] = _option((), "Terms of the sensor's bias, as scan_angle^2.")
    region: Box | None = _option(None, "Read only this box: W,E,S,N.")
    start: str | None = _option(None, "Read only from this UTC time on, as 2022-02-01T06:00.")
    end: str | None = _option(None, "Read only before this UTC time.")
    thin: float | None = _option(None, "Keep this many points at random or, below 1, this share.")
    seed: int = _option(0, "The same seed thins to the same points.")
    lon: str | None = _option(None, "The longitude variable, if it is not found by itself.")
    lat: str | None = _option(None, "The latitude variable, if it is not found by itself.")
    x: str | None = _option(None, "The eastward coordinate, in a projection or on a plane.")
    y: str | None = _option(None, "The northward coordinate, in a projection or on a plane.")
    crs: str | None = _option(
        None, "The projection of x and y, as EPSG:3035, if the file declares none."
    )
    position: tuple[float, float] | None = _option(
        None, "Where a fixed station is, if its file does not say: LON,LAT."
    )
    stations: str | None = _option(
        None, "A table of stations with their lon and lat, for files that have no positions."
    )
    site: str | None = _option(
        None, "The variable that names each fixed station. Without it, each place is one."
    )
    time: str | bool | None = _option(None, "The time variable, or false to read no times.")
    time_offset: str | None = _option(
        None, "What to add to the time: a variable of durations, or a span, as 12h."
    )
    time_units: str | None = _option(None, "What numeric times count, as 'hours since 2022-02-01'.")
    time_zone: str | None = _option(
        None, "The zone of times that state none, as Europe/Paris or -05:00. By default, UTC."
    )
    missing: tuple[float | str, ...] | None = _option(
        None, "Values that mark a gap. An empty list keeps even -999 and its like."
    )
    ignore_valid_range: bool = _option(
        False, "Keep values outside the file's valid range.", options=(False, True)
    )
    date_order: str | None = _option(
        None, "How a table means 01/02/2022.", options=(None, "dmy", "mdy", "ymd")
    )
    decimal: str | None = _option(None, "A table's decimal mark.", options=(None, ".", ","))
    encoding: str | None = _option(None, "A table's text encoding, as cp1252.")
    sheet: str | None = _option(None, "The sheet of a workbook.")

    def __post_init__(self) -> None:
        for option in fields(self):
            given, allowed = getattr(self, option.name), option.metadata.get("options")
            if allowed and given not in allowed:
                choices = " or ".join(repr(a).lower() for a in allowed if a is not None)
                raise InputError(f"{option.name} cannot be {shown(given)}. Give {choices}.")
        if isinstance(self.stations, os.PathLike):
            self._set("stations", os.fspath(self.stations))
        for name in _TEXTS:
            if not isinstance(text := getattr(self, name), str | None):
                raise InputError(f"{name} cannot be {shown(text)}. Give text, in quotes.")
            self._set(name, text or None)
        if not isinstance(self.time, str | bool | None):
            raise InputError(f"time cannot be {shown(self.time)}. Give a variable, or false.")
        if (self.lon or self.lat) and (self.x or self.y):
            raise InputError("Give lon and lat for the sphere, or x and y for a plane, not both.")
        if self.encoding:
            try:
                codecs.lookup(self.encoding)
                b"  ".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(
                    f"There is no text encoding {shown(self.encoding)}. Try utf-8 or cp1252."
                ) from None
        if self.time_zone:
            parse_zone(self.time_zone)
        self._set("crs", parse_crs(self.crs))
        self._set("position", parse_position(self.position))
        self._set("footprint", parse_footprint(self.footprint))
        span = parse_span(self.averaged_over)
        self._set("averaged_over", None if span is None else spell_span(span))
        self._parse_lists()
        self._parse_subset()

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _list(self, name: str, kinds: Any, example: str) -> list[Any]:
        given = getattr(self, name)
        items = list(given) if isinstance(given, list | tuple) else [] if given is None else [given]
        if not all(isinstance(item, kinds) for item in items):
            raise InputError(f"{name} cannot be {shown(given)}. Give a list such as [{example}].")
        return items

    def _parse_lists(self) -> None:
        paths = self._list("source", str | os.PathLike, "'day/*.nc'")
        self._set("source", tuple(map(os.fspath, paths)))
        tests = [t for text in self._list("filters", str, "'flag == 0'") for t in _clauses(text)]
        self._set("filters", tuple(dict.fromkeys(Filter.parse(test).text for test in tests)))
        terms = self._list("covariates", str, "'scan_angle'")
        self._set("covariates", tuple(dict.fromkeys(str(Term.parse(term)) for term in terms)))
        if self.missing is not None:
            self._set("missing", tuple(map(_plain, self._list("missing", _SCALAR, "-999"))))
        if not isinstance(self.select, Mapping) or not all(
            isinstance(axis, str) and isinstance(at, _SCALAR) for axis, at in self.select.items()
        ):
            raise InputError(f"select cannot be {shown(self.select)}. Write {{channel = 5}}.")
        self._set("select", {axis: _plain(at) for axis, at in self.select.items()})

    def _parse_subset(self) -> None:
        if self.region is not None:
            self._set("region", Box.parse(self.region))
        for name in ("start", "end"):
            if (instant := getattr(self, name)) is not None:
                moment = parse_instant(instant, name).astype("datetime64[us]").item()
                self._set(name, moment.isoformat())
        if self.start and self.end and self.start >= self.end:
            raise InputError(f"start {self.start} is not before end {self.end}. Swap the two.")
        if self.thin is not None:
            number = isinstance(self.thin, numbers.Real) and not isinstance(self.thin, bool)
            if not (number and 0 < self.thin < 2**63 and (self.thin < 1 or self.thin % 1 == 0)):
                raise InputError(
                    f"thin cannot be {shown(self.thin)}. Give a whole number, or a share below 1."
                )
            self._set("thin", float(self.thin) if self.thin < 1 else int(self.thin))
        if not isinstance(self.seed, numbers.Integral) or not 0 <= self.seed < 10**100:
            raise InputError(f"seed cannot be {shown(self.seed)}. Give a whole number from 0.")
        self._set("seed", int(self.seed))

    @property
    def extras(self) -> tuple[str, ...]:
        """The variables that the filters, the covariates, `error`, `subtract` and `site` need.

        Returns
        -------
        tuple of str

        Examples
        --------
        >>> nncgp.Sensor(filters="quality >= 4", covariates="angle^2").extras
        ('quality', 'angle')
        """
        tested = [Filter.parse(text).variable for text in self.filters]
        terms = [Term.parse(text).variable for text in self.covariates]
        named = [self.error, self.subtract, self.site]
        return tuple(dict.fromkeys(filter(None, [*tested, *terms, *named])))

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Sensor:
        """Make a sensor from a `[[sensors]]` table of a settings file.

        Parameters
        ----------
        table : mapping
            Options by name.

        Returns
        -------
        Sensor

        Raises
        ------
        InputError
            If an option is unknown or impossible.

        Examples
        --------
        >>> nncgp.Sensor.from_dict({"source": "a.nc", "thin": 1000}).thin
        1000
        """
        known = [option.name for option in fields(cls)]
        if unknown := [name for name in table if name not in known]:
            raise InputError(
                f"A sensor has no option {shown(unknown[0])}. Its options are: {', '.join(known)}."
            )
        return cls(**table)

    def to_dict(self) -> dict[str, Any]:
        """The choices that differ from the defaults.

        Returns
        -------
        dict
            A table that TOML can hold, and that `from_dict` takes.

        Examples
        --------
        >>> nncgp.Sensor("a.nc", region=(-50, -15, 20, 50)).to_dict()
        {'source': ['a.nc'], 'region': '-50,-15,20,50'}
        """
        plain = Sensor()
        table = {
            option.name: list(given) if isinstance(given, tuple) else given
            for option in fields(self)
            if (given := getattr(self, option.name)) != getattr(plain, option.name)
        }
        return table | ({"region": str(self.region)} if self.region else {})

    def replace(self, **options: Any) -> Sensor:
        """Make a copy with some options changed.

        Parameters
        ----------
        **options
            New values of the sensor's fields.

        Returns
        -------
        Sensor

        Raises
        ------
        InputError
            If an option is unknown or impossible.

        Examples
        --------
        >>> nncgp.Sensor("a.nc", value="sst").replace(source="b.nc").to_dict()
        {'source': ['b.nc'], 'value': 'sst'}
        """
        return self.from_dict(self.to_dict() | options)

    def beside(self, folder: str | os.PathLike[str]) -> Sensor:
        """Look for the sensor's files in a folder first, as a settings file there means them.

        Parameters
        ----------
        folder : str or path
            Where relative paths are tried.

        Returns
        -------
        Sensor
            A copy in which each path that is found there leads there. The others are unchanged.

        Examples
        --------
        >>> nncgp.Sensor("absent.nc").beside("elsewhere").source
        ('absent.nc',)
        """

        def there(path: str) -> str:
            return str(Path(folder, path)) if any(matches(Path(folder, path))) else path

        stations = self.stations and there(self.stations)
        return self.replace(source=[there(path) for path in self.source], stations=stations)


_SCALAR = (str, numbers.Real)


def _plain(scalar: Any) -> float | str:
    """A Python number, so that TOML can hold it, or else text."""
    try:
        number = float(scalar if type(scalar) is int else str(scalar))
    except ValueError:
        return str(scalar)
    except OverflowError:
        raise InputError(f"Cannot use {shown(scalar)}. Give a smaller number.") from None
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _clauses(text: str) -> list[str]:
    """The parts of a filter between the words "and" that are not in quotes."""
    clauses = [""]
    for piece in re.split(r"""("[^"]*"|'[^']*'| and )""", text):
        if piece == " and ":
            clauses.append("")
        else:
            clauses[-1] += piece
    return clauses
