"""The engine's grids, as the filled map needs them. Slow: call these from a worker."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import nncgp
from nncgp_dashboard.drawing import rasters, shading
from nncgp_dashboard.drawing.rasters import Numbers, Viewport

if TYPE_CHECKING:
    from nncgp import Fit

_CLOSE_CELLS = 12_000  # of a zoomed view: under a second to predict


@dataclass(frozen=True)
class Subject:
    """What is mapped: a level, less another if `minus` is set, at a time."""

    fit: Fit
    level: int | None
    minus: int | None
    time: np.datetime64 | None


@dataclass(frozen=True, eq=False)
class Grid:
    """A predicted grid. `mean`, `sd` and `informed` (0 or 1) are (len(y), len(x))."""

    subject: Subject
    x: Numbers
    y: Numbers
    mean: Numbers
    sd: Numbers
    informed: Numbers

    @classmethod
    def whole(cls, subject: Subject, **part: Any) -> Grid:
        """The default grid, or the `region` and `step` in `part`."""
        fit = subject.fit
        grid = fit.grid(level=subject.level, minus=subject.minus, time=subject.time, **part)
        x, y = ("lon", "lat") if fit.model.sphere else ("x", "y")
        cells = (grid[name] for name in ("mean", "sd", "informed"))
        return cls(subject, *(a.to_numpy().astype(float) for a in (grid[x], grid[y], *cells)))

    def steps(self) -> tuple[float, float]:
        """A cell's width and height."""
        dx, dy = (float(a[1] - a[0]) if len(a) > 1 else 1.0 for a in (self.x, self.y))
        return dx, dy

    def box(self) -> nncgp.Box:
        """The grid's outer edges."""
        dx, dy = self.steps()
        return nncgp.Box(
            self.x[0] - dx / 2, self.x[-1] + dx / 2, self.y[0] - dy / 2, self.y[-1] + dy / 2
        )

    @property
    def scales(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The color scales of the mean and of the standard deviation."""
        cells = self.informed > 0 if self.informed.any() else np.isfinite(self.mean)
        centered = self.subject.minus is not None
        return rasters.limits(self.mean[cells], centered=centered), rasters.limits(self.sd[cells])

    def closer(self, view: Viewport) -> Grid | None:
        """The part in view on a finer grid; None if it would be no finer than this one."""
        left, right, bottom, top = view.extent
        box = self.box()
        bottom, top = max(bottom, box.south), min(top, box.north)
        if not view.sphere or box.east - box.west < 359:
            # The world repeats sideways: take the copy of the grid that is most in view.
            turns = view.turns(box.west, box.east) or [0.0]
            shift = max(turns, key=lambda s: min(right - s, box.east) - max(left - s, box.west))
            left, right = max(left - shift, box.west), min(right - shift, box.east)
        elif right - left >= 360:
            return None
        if view.sphere:
            bottom, top = max(bottom, -90), min(top, 90)
        if left >= right or bottom >= top:
            return None
        step = math.sqrt((right - left) * (top - bottom) / _CLOSE_CELLS)
        if step > 0.8 * math.sqrt(math.prod(self.steps())):
            return None
        if view.sphere:
            left, right = math.remainder(left, 360), math.remainder(right, 360)
        return Grid.whole(self.subject, region=nncgp.Box(left, right, bottom, top), step=step)


def images(whole: Grid, fine: Grid | None, view: Viewport, dots: bool) -> dict[str, shading.Image]:
    """Each layer of the two maps, by name. `fine` is drawn over `whole` where it reaches."""

    def image(name: str) -> shading.Image:
        layers = [rasters.field(g.x, g.y, getattr(g, name), view) for g in (whole, fine) if g]
        return rasters.overlay(layers[0], layers[-1])

    informed, drawn = image("informed") >= 0.5, {}
    for name in ("mean", "sd"):
        drawn[f"{name} faded"] = everywhere = image(name)
        drawn[name] = np.where(informed, everywhere, np.nan)
    subject = whole.subject
    if dots and subject.minus is None:
        swath = subject.fit.model.swaths[(subject.level or 0) - 1]
        drawn["dots"] = rasters.dots(swath.x, swath.y, swath.value, view)
        drawn["rims"] = shading.spread(drawn["dots"], 1.5)
    return drawn
