"""One sensor's valid observations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints, Times
from nncgp.base.errors import InputError
from nncgp.base.files import legible
from nncgp.base.geometry import wrap_longitude
from nncgp.data.options import parse_footprint, parse_span
from nncgp.data.sensor import Sensor

UNNAMED = "sensor"
_YEARS = np.datetime64("1678"), np.datetime64("2261")  # The whole ones that nanoseconds reach.


@dataclass(frozen=True, eq=False, repr=False)
class Swath:
    """One sensor's valid observations, as arrays of one length.

    `read` makes one from files. Make one yourself from arrays that have no gaps.

    Parameters
    ----------
    x, y : array_like, shape (n,)
        On the sphere, longitude (kept in [-180, 180)) and latitude, in degrees. On a plane, any
        one unit of length.
    value : array_like, shape (n,)
        The readings, in `units`.
    sphere : bool
        Whether `x` and `y` are longitude and latitude.
    axis_units : str, optional
        The units of `x` and `y` on a plane. A model converts its sensors' to the reference's.
    time : array_like of datetime64, shape (n,), optional
        UTC times.
    covariates : mapping of str to array_like of shape (n,), optional
        The linear terms of this sensor's bias, by name.
    error : array_like, shape (n,), optional
        Each observation's stated standard error, in `units`; 0 or more.
    footprint : float, optional
        The full width at half maximum over which the sensor averages: in km on the sphere, and in
        the units of `x` and `y` on a plane.
    averaged_over : str or timedelta, optional
        Each value is a mean over this span, such as ``"24h"``, centered on its time; 0 says that
        they are instants. It is kept as a `numpy.timedelta64`.
    site : array_like of str, shape (n,), optional
        The name of each observation's fixed station; empty where it has none.
    ancillary : mapping of str to array_like of shape (n,), optional
        The source's other numeric variables, in single precision and NaN where missing. They are
        not modeled: the diagnostics search them for a missing covariate.
    name, units : str, optional
        What to call the sensor, and the units of `value`. A model tells apart default names that
        its sensors share.
    simulated : bool, default False
        Whether every result must be labeled as simulated.
    dropped : mapping of str to int, optional
        How many rows `read` left out, by reason.
    notes : tuple of str, optional
        What the user should know about the reading.
    layers : tuple of str, optional
        Where `read` found several depths or heights that read differently at one place and time:
        filters that each keep one, nearest the surface first.
    files : tuple of str, optional
        The files that were read.
    sensor : Sensor, optional
        The options that read the same swath again.

    Raises
    ------
    InputError
        If the arrays are empty, differ in length or have gaps, if an error is negative, or if a
        latitude is past 90.

    Examples
    --------
    >>> swath = nncgp.Swath([350, 10], [40, 41], [1.5, 2.5], sphere=True, name="radar", units="m")
    >>> swath
    <Swath 'radar': 2 observations, mean 2 m>
    >>> swath.x
    array([-10.,  10.])
    """

    x: Floats
    y: Floats
    value: Floats
    sphere: bool = field(kw_only=True)
    axis_units: str = field(default="", kw_only=True)
    time: Times | None = field(default=None, kw_only=True)
    covariates: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)
    error: Floats | None = field(default=None, kw_only=True)
    footprint: float | None = field(default=None, kw_only=True)
    averaged_over: np.timedelta64 | None = field(default=None, kw_only=True)
    site: np.ndarray | None = field(default=None, kw_only=True)
    ancillary: Mapping[str, np.ndarray] = field(default_factory=dict, kw_only=True)
    name: str = field(default=UNNAMED, kw_only=True)
    units: str = field(default="", kw_only=True)
    simulated: bool = field(default=False, kw_only=True)
    dropped: Mapping[str, int] = field(default_factory=dict, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    layers: tuple[str, ...] = field(default=(), kw_only=True)
    files: tuple[str, ...] = field(default=(), kw_only=True)
    sensor: Sensor | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", legible(str(self.name)))
        object.__setattr__(self, "notes", tuple(map(legible, self.notes)))
        size = np.size(self.value)
        if size == 0:
            raise InputError(f"{self.name} has no observations. Check its files and filters.")
        for label in ("x", "y", "value"):
            object.__setattr__(self, label, self._numbers(label, getattr(self, label), size))
        terms = {term: self._numbers(term, v, size) for term, v in self.covariates.items()}
        object.__setattr__(self, "covariates", terms)
        if self.error is not None:
            object.__setattr__(self, "error", error := self._numbers("error", self.error, size))
            if error.min() < 0:
                raise InputError(f"{self.name}: some errors are negative. Drop those rows.")
        object.__setattr__(self, "footprint", parse_footprint(self.footprint))
        object.__setattr__(self, "averaged_over", parse_span(self.averaged_over))
        if self.site is not None:
            object.__setattr__(self, "site", self._names(self.site, size))
        others = {name: np.asarray(v, dtype=np.float32) for name, v in self.ancillary.items()}
        if odd := [name for name, values in others.items() if values.shape != (size,)]:
            raise InputError(f"{self.name}: {odd[0]} must hold one number for each value.")
        object.__setattr__(self, "ancillary", others)
        if self.time is not None:
            time = np.asarray(self.time)
            if time.dtype.kind in "fiub" or time.shape != (size,):
                raise InputError(f"{self.name}: time must hold one datetime for each value.")
            years = time.astype("datetime64[Y]")
            if (far := (years < _YEARS[0]) | (years > _YEARS[1])).any():
                raise InputError(
                    f"{self.name}: a time lies in the year {years[far][0]}, but only {_YEARS[0]} "
                    f"to {_YEARS[1]} can be held. If it marks a missing time, drop those rows."
                )
            object.__setattr__(self, "time", time.astype("datetime64[ns]"))
            if np.isnat(self.time).any():
                raise InputError(f"{self.name}: some times are missing. Drop those rows.")
        if self.sphere:
            if (extreme := np.abs(self.y).max()) > 90:
                raise InputError(
                    f"Latitude reaches {extreme:g} in {self.name}: are lon and lat swapped?"
                )
            object.__setattr__(self, "x", wrap_longitude(self.x))

    def _numbers(self, label: str, values: Floats, size: int) -> Floats:
        array = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
        if array.shape != (size,):
            raise InputError(
                f"{self.name}: {label} has shape {array.shape}. Give {size} numbers in one row."
            )
        if not np.isfinite(array).all():
            raise InputError(
                f"{self.name}: {label} has missing or infinite numbers. "
                "Use nncgp.read, which drops and counts them."
            )
        return np.ascontiguousarray(array)

    def _names(self, given: np.ndarray, size: int) -> np.ndarray:
        if (names := np.asarray(given)).shape != (size,):
            raise InputError(f"{self.name}: site must hold one station's name for each value.")
        if names.dtype.kind != "U":
            import pandas as pd  # The command line's help reads this file, and must not wait.

            names = np.where(pd.isna(names), "", names.astype(str))
        # No wider than the longest, so that equal names have equal fingerprints.
        return names.astype(f"U{max(np.strings.str_len(names).max(), 1)}")

    def __len__(self) -> int:
        return len(self.value)

    def __repr__(self) -> str:
        mean = f"{self.value.mean():.6g} {self.units}".strip()
        kind = "simulated " if self.simulated else ""
        return f"<Swath {self.name!r}: {len(self):,} {kind}observations, mean {mean}>"

    def station_numbers(self) -> Ints:
        """Number the observations' stations: by name where `site` has one, and otherwise by place.

        A sensor that moves has about as many "stations" as observations.

        Returns
        -------
        array of int, shape (n,)
            From 0, with none skipped: names in their order, and then places from west to east.

        Examples
        --------
        >>> nncgp.Swath([5, 0, 5], [0, 0, 0], [1, 2, 3], sphere=False).station_numbers()
        array([1, 0, 1])
        >>> moved = nncgp.Swath([5, 0, 6], [0, 0, 0], [1, 2, 3], sphere=False, site=["A", "B", "A"])
        >>> moved.station_numbers()
        array([0, 1, 0])
        """
        numbers, named = np.zeros(len(self), np.int64), np.zeros(len(self), bool)
        if self.site is not None:
            named = self.site != ""
            numbers[named] = np.unique(self.site[named], return_inverse=True)[1]
        places = np.unique((self.x + 1j * self.y)[~named], return_inverse=True)[1]
        numbers[~named] = places + numbers[named].max(initial=-1) + 1
        return numbers

    def take(self, rows: Bools | Ints) -> Swath:
        """Keep some of the observations.

        Parameters
        ----------
        rows : array of bool, shape (n,), or array of int
            A mask, or the positions to keep.

        Returns
        -------
        Swath
            A copy with only those rows.

        Examples
        --------
        >>> swath = nncgp.Swath([0, 1, 2], [0, 0, 0], [5, 6, 7], sphere=False)
        >>> swath.take(swath.x > 0).value
        array([6., 7.])
        """
        return replace(
            self,
            x=self.x[rows],
            y=self.y[rows],
            value=self.value[rows],
            time=None if self.time is None else self.time[rows],
            covariates={term: values[rows] for term, values in self.covariates.items()},
            error=None if self.error is None else self.error[rows],
            site=None if self.site is None else self.site[rows],
            ancillary={name: values[rows] for name, values in self.ancillary.items()},
        )


def places_of(swaths: Sequence[Swath]) -> tuple[Floats, Floats]:
    """The x and y of all these sensors' observations."""
    return np.concatenate([s.x for s in swaths]), np.concatenate([s.y for s in swaths])
