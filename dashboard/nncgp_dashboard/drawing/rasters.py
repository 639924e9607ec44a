"""Swaths and grids as images of what a map shows. Slow: call these from a worker."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nncgp_dashboard.drawing import shading

Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Viewport:
    """What a map shows: its extent, and its size in image pixels."""

    extent: shading.Extent
    size: shading.Size
    sphere: bool

    def turns(self, west: float, east: float) -> list[float]:
        """The shifts in x at which something from `west` to `east` is in view."""
        left, right = self.extent[:2]
        shifts = (-720.0, -360.0, 0.0, 360.0, 720.0) if self.sphere else (0.0,)
        return [shift for shift in shifts if west + shift < right and east + shift > left]

    def holds(self, x: float | None, y: float | None) -> bool:
        """Whether a click was on the map, and not on its margins or beyond a pole."""
        left, right, bottom, top = self.extent
        if x is None or y is None:
            return False
        return left <= x <= right and bottom <= y <= top and not (self.sphere and abs(y) > 90)

    def blank(self) -> shading.Image:
        """An image of nothing."""
        return np.full(self.size[::-1], np.nan, dtype=np.float32)

    def columns(self, **images: shading.Image) -> dict[str, list[Any]]:
        """The data of a Bokeh image that fills this view."""
        left, right, bottom, top = self.extent
        extent = {"x": left, "y": bottom, "dw": right - left, "dh": top - bottom}
        return {name: [value] for name, value in {**extent, **images}.items()}


def overlay(under: shading.Image, over: shading.Image) -> shading.Image:
    """`over`, with `under` showing where it is empty."""
    return np.where(np.isnan(over), under, over)


def dots(
    x: Numbers, y: Numbers, value: Numbers, view: Viewport, widest: float = 2.5
) -> shading.Image:
    """Observations, drawn larger the fewer of them are in view."""
    image = view.blank()
    for shift in view.turns(x.min() - 1e-9, x.max() + 1e-9):
        image = overlay(image, shading.points(x + shift, y, value, view.extent, view.size))
    room = image.size / max(np.isfinite(image).sum(), 1)
    return shading.spread(image, min(np.sqrt(room) / 3, widest))


def field(x: Numbers, y: Numbers, values: Numbers, view: Viewport) -> shading.Image:
    """A regular grid of (len(y), len(x)) cells."""
    image = view.blank()
    if min(len(x), len(y)) < 2:
        return image
    dx, dy = x[1] - x[0], y[1] - y[0]
    if y[0] - dy / 2 < view.extent[3] and y[-1] + dy / 2 > view.extent[2]:
        for shift in view.turns(x[0] - dx / 2, x[-1] + dx / 2):
            image = overlay(image, shading.cells(x + shift, y, values, view.extent, view.size))
    return image


def limits(*values: Numbers, centered: bool = False) -> tuple[float, float]:
    """The ends of a color scale, which a few extreme values do not stretch."""
    sample = np.concatenate([v.ravel()[:: 1 + v.size // 50_000] for v in values])
    sample = sample[np.isfinite(sample)]
    low, high = map(float, np.quantile(sample, [0.005, 0.995])) if sample.size else (0.0, 1.0)
    if centered:
        high = max(-low, high)
        low = -high
    pad = 0.0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 0.5
    return low - pad, high + pad
