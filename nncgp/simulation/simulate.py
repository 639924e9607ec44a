"""Simulated sensors, together with what is true of them."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nncgp.base import limits
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError
from nncgp.base.geometry import Box
from nncgp.data.swath import Swath
from nncgp.model.settings import Settings
from nncgp.simulation import writing
from nncgp.simulation.fields import ExactField, WaveField
from nncgp.simulation.kinds import KINDS, Kind
from nncgp.simulation.orbits import EDGE_DEGREES, Sites, clear_sky
from nncgp.simulation.truth import Truth

LIMB_TERM, LIMB_NAME = "scan_angle^2", "a_{}_scan_angle_squared"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated sensors with what is true of them, from `simulate`.

    Attributes
    ----------
    title : str
        What was simulated.
    seed : int
        The seed that gives these data again.
    swaths : tuple of Swath
        The observations, from lowest to highest fidelity.
    truth : tuple of ndarray, each (n,)
        Each sensor's field at its own observations, free of noise and limb darkening.
    scan_angles : tuple of ndarray or None
        Each observation's angle off nadir, in degrees; None on the unit square.
    holdout : tuple of Box
        Suggested test regions.

    Examples
    --------
    >>> nncgp.simulate("square", points=(200, 50))
    <Two simulated sensors on the unit square: 200 + 50 observations>
    """

    title: str
    seed: int
    swaths: tuple[Swath, ...]
    truth: tuple[Floats, ...]
    scan_angles: tuple[Floats | None, ...]
    holdout: tuple[Box, ...]
    _model: Truth

    def __repr__(self) -> str:
        return f"<{self.title}: {' + '.join(f'{len(s):,}' for s in self.swaths)} observations>"

    @property
    def parameters(self) -> dict[str, float]:
        """The true parameters, named as in a fit."""
        return dict(self._model.parameters)

    def field(
        self, x: ArrayLike, y: ArrayLike, time: Any = None, level: int | None = None
    ) -> Floats:
        """The true field, anywhere.

        Parameters
        ----------
        x, y : array_like
            Longitude and latitude in degrees, or coordinates on the unit square.
        time : array_like of datetime64, optional
            UTC times; by default, noon of the simulated day.
        level : int, optional
            The sensor, counted from 1; by default the highest.

        Returns
        -------
        ndarray
            Of the shape to which `x`, `y` and `time` broadcast, in the swaths' units.

        Raises
        ------
        InputError
            If there is no such level.

        Examples
        --------
        >>> nncgp.simulate("square", points=10).field([0.1, 0.2, 0.3], 0.5).shape
        (3,)
        """
        when = self._model.midnight + np.timedelta64(12, "h") if time is None else time
        x, y, when = np.broadcast_arrays(x, y, np.asarray(when, dtype="datetime64[ns]"))
        level = len(self.swaths) if level is None else level
        return self._model(level, x.ravel(), y.ravel(), when.ravel()).reshape(x.shape)

    def save(
        self, folder: str | os.PathLike[str], *, csv: bool = False, dated: bool = False
    ) -> list[Path]:
        """Write a file for each sensor, and a `settings.toml` that reads them.

        Parameters
        ----------
        folder : str or path
            Where to write; it is made if need be.
        csv : bool, default False
            Write tables instead of NetCDF.
        dated : bool, default False
            Give each sensor a folder with a file a day, in which an archive can gather.

        Returns
        -------
        list of pathlib.Path
            The sensors' files, lowest fidelity first.

        Raises
        ------
        InputError
            If the folder holds settings that the simulator did not write.

        Examples
        --------
        >>> [path.name for path in nncgp.simulate(points=10).save("files", csv=True)]
        ['sim-1-low.csv', 'sim-2-high.csv']
        """
        writing.check_settings(Path(folder, "settings.toml"))
        suffix, paths, sensors = ".csv" if csv else ".nc", [], []
        about: dict[str, Any] = {"title": self.title, "seed": str(self.seed)}
        about |= {f"true_{name}": value for name, value in self.parameters.items()}
        for swath, truth, angle in zip(self.swaths, self.truth, self.scan_angles, strict=True):
            source = swath.name if dated else swath.name + suffix
            path = Path(folder, source, f"{self._model.midnight}{suffix}" if dated else "")
            (writing.write_csv if csv else writing.write_cf)(path, swath, truth, angle, about)
            choices: dict[str, Any] = {"source": [source], "name": swath.name, "value": "value"}
            if swath.covariates:
                choices["covariates"] = list(swath.covariates)
            paths.append(path)
            sensors.append(choices)
        writing.write_settings(Path(folder, "settings.toml"), sensors, self.holdout)
        return paths


def _each(label: str, given: Any, levels: int) -> list[Any]:
    values = [given] * levels if np.ndim(given) == 0 else list(given)
    if len(values) == 1:
        values *= levels
    if len(values) != levels:
        raise InputError(f"{label} has {len(values)} numbers. Give one, or {levels}: one a sensor.")
    return values


def _counts(kind: Kind, points: Any, exact: bool) -> list[int]:
    counts = _each("points", kind.points if points is None else points, len(kind.names))
    most = limits.MAX_SIMULATED_POINTS
    if not all(isinstance(n, int | np.integer) and 1 <= n <= most for n in counts):
        raise InputError(f"Cannot simulate {points} points. Give whole numbers from 1 to {most:,}.")
    if exact and sum(counts) > limits.MAX_EXACT_POINTS:
        raise InputError(
            f"An exact simulation takes at most {limits.MAX_EXACT_POINTS:,} points in all, "
            f"not {sum(counts):,}. Ask for fewer, or leave out exact."
        )
    return counts


def _parameters(
    kind: Kind, changes: Mapping[str, float], evolving: bool, limb_darkening: Any
) -> dict[str, float]:
    known = {n: float(v) for n, v in kind.parameters.items() if evolving or not n.endswith("_time")}
    for name, value in changes.items():
        if name not in known:
            raise InputError(f"No parameter {name!r} to set. There are: {', '.join(known)}.")
        known[name] = value
    depths = _each("limb_darkening", limb_darkening, len(kind.names))
    if any(depths):
        if not kind.orbits:
            raise InputError("The square has no scan angles to darken. Choose day or three.")
        known |= {LIMB_NAME.format(t): -d / EDGE_DEGREES**2 for t, d in enumerate(depths, 1)}
    for name, value in known.items():
        if not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{name} cannot be {value!r}. Give a finite number.")
        variance, length = name.startswith(("sigma2", "tau2")), name.startswith("phi")
        if (variance and value < 0) or (length and value <= 0):
            raise InputError(f"{name} cannot be {value!r}. Give a positive number.")
    return {name: float(value) for name, value in known.items()}


def _midnight(date: Any) -> np.datetime64:
    try:
        day = np.datetime64(date, "D")
    except (TypeError, ValueError):
        day = np.datetime64("NaT", "D")
    if not np.datetime64("1900-01-01") <= day < np.datetime64("2200-01-01"):
        raise InputError(f"Cannot simulate the date {date!r}. Give one such as 2001-03-01.")
    return day


def _sites(
    kind: Kind, counts: list[int], region: Box | None, day: np.datetime64, rng: np.random.Generator
) -> list[Sites]:
    if not kind.orbits:
        if region is not None:
            raise InputError("The square has no region to choose. Choose day or three.")
        return [Sites(rng.random(n), rng.random(n)) for n in counts]
    clouds = WaveField.draw(rng, waves=512)
    orbits = zip(kind.orbits, counts, strict=True)
    return [clear_sky(orbit, day, n, region, clouds, rng) for orbit, n in orbits]


def _with_fields(model: Truth, sites: list[Sites], exact: bool, rng: np.random.Generator) -> Truth:
    levels = range(1, len(sites) + 1)
    if not exact:
        return replace(model, fields=tuple(WaveField.draw(rng) for _ in levels))
    seen = (
        np.vstack([model.positions(t, s.x, s.y, s.time) for s in sites[t - 1 :]]) for t in levels
    )
    return replace(model, fields=tuple(ExactField.draw(rng, positions) for positions in seen))


def simulate(
    kind: str = "square",
    *,
    seed: int = 0,
    points: int | Sequence[int] | None = None,
    region: Box | str | Sequence[float] | None = None,
    date: Any = "2001-03-01",
    evolving: bool = True,
    limb_darkening: float | Sequence[float] = 0.0,
    exact: bool = False,
    **parameters: float,
) -> Simulation:
    """Simulate sensors whose true field and calibration are known.

    Parameters
    ----------
    kind : {"square", "day", "three"}, default "square"
        The paper's unit square, a day of two polar-orbiting sounders, or three sounders over the
        North Atlantic.
    seed : int, default 0
        The same seed gives the same data.
    points : int or sequence of int, optional
        The number of observations, for all sensors or for each.
    region : Box, str or sequence of float, optional
        What the sounders see: west, east, south and north, in degrees.
    date : str or date, default "2001-03-01"
        The UTC day.
    evolving : bool, default True
        Whether the field changes during the day.
    limb_darkening : float or sequence of float, default 0
        The cooling at the edge of the scan in K, for all sensors or for each.
    exact : bool, default False
        Draw the fields by dense Cholesky factors instead of as sums of plane waves.
    **parameters : float
        True parameters, named as in a fit. The gain `gamma_1` and `beta_2` are the slope and
        offset in second sensor = slope × first sensor + offset.

    Returns
    -------
    Simulation

    Raises
    ------
    InputError
        If the kind or a parameter is unknown, or the points are too many.

    Examples
    --------
    >>> nncgp.simulate("day", points=500, gamma_1=0.9).parameters["gamma_1"]
    0.9
    """
    if kind not in KINDS:
        raise InputError(f"Cannot simulate {kind!r}. Choose from: {', '.join(KINDS)}.")
    design, seed = KINDS[kind], Settings(seed=seed).seed
    counts, day = _counts(design, points, exact), _midnight(date)
    known = _parameters(design, parameters, evolving, limb_darkening)
    box = design.region if region is None else Box.parse(region)
    placing, drawing, measuring = np.random.default_rng(seed).spawn(3)
    sites = _sites(design, counts, box, day, placing)
    model = _with_fields(Truth(known, bool(design.orbits), day), sites, exact, drawing)

    swaths, truths = [], []
    for level, (name, at) in enumerate(zip(design.names, sites, strict=True), 1):
        truth = model(level, at.x, at.y, at.time)
        value = truth + measuring.normal(0, math.sqrt(known[f"tau2_{level}"]), len(truth))
        covariates = {}
        if at.scan_angle is not None and LIMB_NAME.format(level) in known:
            covariates[LIMB_TERM] = at.scan_angle**2
            value += known[LIMB_NAME.format(level)] * covariates[LIMB_TERM]
        truths.append(truth)
        swaths.append(
            Swath(
                at.x,
                at.y,
                value,
                sphere=model.sphere,
                time=at.time,
                covariates=covariates,
                name=name,
                units=design.units,
                simulated=True,
            )
        )
    top = swaths[-1]
    holdout = tuple(
        test for test in design.holdout if 0 < test.contains(top.x, top.y, top.sphere).mean() < 0.5
    )
    angles = tuple(at.scan_angle for at in sites)
    return Simulation(design.title, seed, tuple(swaths), tuple(truths), angles, holdout, model)
