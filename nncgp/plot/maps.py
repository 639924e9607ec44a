"""The frame of every map, and maps of observations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np

from nncgp.base.geometry import Box
from nncgp.data.swath import Swath
from nncgp.plot import coverage, elements
from nncgp.plot.colors import Colors
from nncgp.plot.elements import locked, styled
from nncgp.plot.projection import Projection
from nncgp.plot.viewport import Viewport


def framing(box: Box, sphere: bool, name: str, columns: int = 400) -> tuple[Viewport, float]:
    """A viewport round a region, and its true width over height: from 3:4 to 5:2."""
    projection = Projection.suiting(box, sphere, name)
    left, right, bottom, top = projection.extent(box)
    squeeze = projection.squeeze(box)
    aspect = min(max((right - left) * squeeze / (top - bottom), 0.75), 2.5)
    up = 0.51 * max(top - bottom, (right - left) * squeeze / aspect)
    x, y, across = (left + right) / 2, (bottom + top) / 2, up * aspect / squeeze
    extent = (x - across, x + across, y - up, y + up)
    return Viewport(extent, (columns, round(columns / aspect)), projection), aspect


def on_earth(view: Viewport, aspect: float, layers: Sequence[Any], title: str, caveat: str) -> Any:
    """A map: the layers over land and sea, under coasts and graticule."""
    left, right, bottom, top = view.extent
    frame: dict[str, Any] = {"xlim": (left, right), "ylim": (bottom, top), "aspect": aspect}
    frame |= {"show_grid": False, "shared_axes": True}
    if not view.projection.sphere:
        return elements.chart(layers, title, "x", "y", caveat, **frame)
    ground = np.where(np.isnan(view.positions[0]), np.nan, view.land).astype(np.float32)
    x, y, labels = view.graticule
    coast_x, coast_y = view.coastlines
    parts = [
        elements.image(ground, view.extent, ["#dfe6ec", "#bfc3c7"], (0, 1), alpha=0.6),
        *layers,
        elements.line(x, y, Colors.NEUTRAL, width=0.4),
        elements.line(coast_x, coast_y, "#20262e", width=0.7),
        styled(
            hv.Labels(labels, ["x", "y"], "text"),
            {"text_font_size": "7pt", "text_color": "#20262e", "background_fill_color": "#fff9"},
            {"size": 6, "color": "#20262e"},
        ),
    ]
    return elements.chart(parts, title, "", "", caveat, xaxis=None, yaxis=None, **frame)


@locked
def _observations(
    swath: Swath,
    home: tuple[Viewport, float],
    limits: tuple[float, float],
    x_range: Any = None,
    y_range: Any = None,
) -> Any:
    view, aspect = home
    if x_range and y_range:
        view = replace(view, extent=(*x_range, *y_range))
    values = view.dots(swath.x, swath.y, swath.value)
    layers = [elements.image(values, view.extent, Colors.FIELD, limits, swath.units)]
    if (fixed := coverage.stations(swath)) is not None:
        x, y = view.projection.forward(fixed["x"], fixed["y"])
        markers = hv.Points((x, y, fixed["value"]), ["x", "y"], "value")
        bokeh = {"marker": "triangle", "size": 11, "line_color": "black"}
        matplotlib = {"marker": "^", "s": 45, "edgecolors": "black", "linewidth": 0.6}
        scale = {"color": "value", "cmap": list(Colors.FIELD), "clim": limits}
        layers.append(styled(markers, bokeh, matplotlib, **scale))
    return on_earth(view, aspect, layers, swath.name, "Simulated data" * swath.simulated)


@locked
def swaths(
    swaths: Swath | Sequence[Swath],
    *,
    projection: str = "auto",
    live: bool = False,
    limits: tuple[float, float] | None = None,
) -> Any:
    """Map each sensor's observations, rasterized by Datashader.

    Parameters
    ----------
    swaths : Swath or sequence of Swath
        The sensors. Those with the same units share a color scale; stations get markers.
    projection : {"auto", "flat", "equal-earth", "north", "south", "globe"}, default "auto"
        By default it suits the region that the data cover.
    live : bool, default False
        Rasterize anew at each zoom, which takes a running notebook or server.
    limits : (float, float), optional
        The ends of the color scale, as to share one with `map`. By default they suit the values.

    Returns
    -------
    holoviews.Layout
        A map for each sensor.

    Raises
    ------
    InputError
        If there is no such projection, or `limits` are not two rising numbers.

    Examples
    --------
    >>> len(nncgp.plot.swaths(nncgp.simulate("square", points=100).swaths))
    2
    """
    listed = [swaths] if isinstance(swaths, Swath) else list(swaths)
    home = framing(coverage.extent(listed), listed[0].sphere, projection)
    maps, limits = [], elements.checked_limits(limits)
    for swath in listed:
        alike = (other.value for other in listed if other.units == swath.units)
        draw = partial(_observations, swath, home, limits or Colors.limits(*alike))
        maps.append(hv.DynamicMap(draw, streams=[hv.streams.RangeXY()]) if live else draw())
    return elements.together(maps, 2, " ", linked=True)
