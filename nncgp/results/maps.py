"""A fit's maps, one time step after another."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from nncgp.base import limits
from nncgp.base.arrays import Floats
from nncgp.base.errors import InputError, keyword, shown
from nncgp.base.progress import Progress, counter
from nncgp.base.surface import on_surface
from nncgp.base.version import __version__
from nncgp.data.swath import places_of
from nncgp.inference.outcome import Outcome
from nncgp.prediction.averages import nodes_needed, period_means
from nncgp.prediction.cells import Cells, choose_cells
from nncgp.prediction.grid import as_dataset, coordinates
from nncgp.prediction.members import Members
from nncgp.prediction.periods import Period, outside_the_data, parse_periods
from nncgp.prediction.points import PredictionPoints
from nncgp.prediction.prediction import INFORMED_SHARE, Prediction
from nncgp.results import display
from nncgp.results.subject import Subject


@dataclass(frozen=True, kw_only=True)
class MapChoices:
    """The arguments of `Fit.grid`."""

    level: int | None = None
    time: Any = None
    region: Any = None
    step: Any = None
    minus: int | None = None
    mask: bool = False
    surface: str = "all"
    covariates: Any = None
    every: Any = None
    start: Any = None
    end: Any = None
    average: bool = False
    like: Any = None
    crs: Any = None
    members: int | None = None
    above: float | None = None

    def cells(self, x: Floats, y: Floats, sphere: bool, units: str) -> Cells:
        """For observations at these places, whose axes on a plane have these units."""
        return choose_cells(x, y, sphere, units, self.region, self.step, self.like, self.crs)

    def __str__(self) -> str:
        given = ((own.name, getattr(self, own.name), own.default) for own in fields(self))
        return ", ".join(
            f"{name}={type(value).__name__ if hasattr(value, 'coords') else value}"
            for name, value, default in given
            if not (value is None or isinstance(value, bool | str) and value == default)
        )


def _check_members(members: Any, cells: int) -> None:
    if not isinstance(members, numbers.Integral) or not 1 <= int(members) <= limits.MAX_MEMBERS:
        raise InputError(
            f"{keyword('members')} cannot be {shown(members)}. Give a whole number from 1 to "
            f"{limits.MAX_MEMBERS:,}."
        )
    if cells > limits.MAX_MEMBER_CELLS or cells * int(members) > limits.MAX_MEMBER_VALUES:
        raise InputError(
            f"{members:,} members of {cells:,} cells are too many: the limits are "
            f"{limits.MAX_MEMBER_CELLS:,} cells and {limits.MAX_MEMBER_VALUES:,} values. Take "
            "fewer members, a larger step or a smaller region."
        )


class Maps:
    """All that is asked is checked at once; nothing is computed until `steps` is."""

    def __init__(self, outcome: Outcome, choices: MapChoices, cells: Cells | None = None) -> None:
        design, c = outcome.parameters.design, choices
        self.choices, self._outcome = choices, outcome
        self.subject = Subject.parse(outcome, c.level, c.minus, c.surface, c.covariates, c.above)
        self.periods = parse_periods(design, c.time, c.every, c.start, c.end, c.average)
        self.warnings = outside_the_data(design, self.periods)
        self.cells = cells or c.cells(
            *places_of(outcome.model.swaths), design.sphere, design.swaths[-1].axis_units
        )
        if c.members is not None:
            _check_members(c.members, self.cells.x.size)
        x, y = self.cells.x.ravel(), self.cells.y.ravel()
        wanted = np.flatnonzero(np.isfinite(x + y))
        wanted = wanted[on_surface(self.subject.surface, x[wanted], y[wanted])]
        self._places, known = self.subject.covered(PredictionPoints(x[wanted], y[wanted], None))
        self._wanted, self._coordinates = wanted[known], coordinates(self.cells)

    @property
    def attrs(self) -> dict[str, Any]:
        outcome, subject = self._outcome, self.subject
        attrs = {
            "title": display.labeled(outcome, f"Gap-filled field of {subject.name}"),
            "source": f"nncgp {__version__}",
            "history": f"nncgp {__version__}: grid({self.choices})",
            "status": outcome.status,
            "simulated": str(outcome.model.simulated).lower(),
            "level": subject.level + 1,
            "surface": subject.surface,
            "observations_outside": self.cells.outside,
            "settings": outcome.model.settings.to_toml(),
            "covariates": subject.conditions or None,
            "warning": " ".join(self.warnings) or None,
        }
        return {name: value for name, value in attrs.items() if value is not None}

    def dataset(
        self, period: Period, figures: Floats | float, members: Floats | float, axis: bool
    ) -> xr.Dataset:
        """A time step, from what is known at the cells that are wanted."""
        count, shape = self.choices.members, self.cells.x.shape
        cells, draws = np.full((self.cells.x.size, 6), np.nan), None
        cells[self._wanted] = figures
        hidden = ~(cells[:, 5] >= INFORMED_SHARE) & bool(self.choices.mask)
        cells[hidden] = np.nan
        if count:
            draws = np.full((count, len(cells)), np.nan)
            draws[:, self._wanted], draws[:, hidden] = members, np.nan
        return as_dataset(
            self._coordinates,
            period,
            cells.reshape(*shape, -1),
            None if draws is None else draws.reshape(-1, *shape),
            axis=axis,
            units=self._outcome.model.units,
            subject=self.subject.name,
            above=self.subject.above,
            attrs=self.attrs,
        )

    def steps(self, prediction: Prediction, progress: Progress | None) -> Iterator[xr.Dataset]:
        """Each time step, as it is computed."""
        for period, found in zip(self.periods, self.computed(prediction, progress), strict=True):
            yield self.dataset(period, *found, axis=self.choices.every is not None)

    def computed(
        self, prediction: Prediction, progress: Progress | None
    ) -> Iterator[tuple[Any, Any]]:
        """The figures and the members of each time step, for `dataset`."""
        places, subject, count = self._places, self.subject, self.choices.members
        if not len(places):
            yield from [(np.nan, np.nan)] * len(self.periods)
            return
        levels, seed = (subject.level, subject.minus), self._outcome.model.settings.seed
        add, nodes = counter(progress, "Mapping", len(places) * len(self.periods)), 1

        def tick(done: int) -> None:  # Members are half of the work, and pass once for each node.
            add(done / 2 / nodes)

        mapping = replace(prediction, tick=lambda done: add(done / (2 if count else 1)))
        members = (
            Members(replace(prediction, tick=tick), places, *levels, count, seed) if count else None
        )
        for period in self.periods:
            if period.lasts:
                nodes = nodes_needed(prediction, places, period, *levels)
                figures = period_means(mapping, places, period, nodes, *levels, subject.above)
            else:
                figures = mapping.cells(replace(places, time=period.start), *levels, subject.above)
            times = period.nodes(nodes) if period.lasts else [period.start]
            draws = np.nan if members is None else sum(map(members.at, times)) / nodes
            yield figures, draws

    def whole(self, prediction: Prediction, progress: Progress | None) -> xr.Dataset:
        """All steps in one dataset."""
        if self.choices.every is None:
            return next(self.steps(prediction, progress))
        size = self.cells.x.size * len(self.periods) * (5 + (self.choices.members or 0))
        if size > limits.MAX_MAP_VALUES:
            raise InputError(
                f"Those maps would take {size * 8 / 1e9:,.0f} GB. Write them with save_grid, which "
                "holds one at a time."
            )
        steps = list(self.steps(prediction, progress))
        return xr.concat(steps, "time", data_vars="minimal", coords="minimal", compat="override")
