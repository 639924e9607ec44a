"""Maps of the gap-filled field: its mean and error, a probability, and joint draws."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from nncgp.base.geometry import Box
from nncgp.base.surface import choose
from nncgp.plot import coverage, elements
from nncgp.plot.colors import Colors
from nncgp.plot.elements import locked
from nncgp.plot.maps import framing, on_earth
from nncgp.readers.areas import read_areas
from nncgp.results.fit import Fit

_FADED = 0.22  # The opacity of cells that no observation informs.


class _Sheet:
    """One grid of a fit, and the frame in which its variables are drawn."""

    def __init__(
        self, fit: Fit, region: Any, projection: str, surface: str, **choices: Any
    ) -> None:
        sensors, sphere = fit.model.swaths, fit.model.sphere
        box = coverage.extent(sensors) if region is None else Box.parse(region)
        self.fit, (self.view, self.aspect) = fit, framing(box, sphere, projection, 600)
        self.surface = coverage.observed_surface(sensors) if surface == "auto" else surface
        choose(self.surface, sensors[0].x, sensors[0].y, sphere)
        self.grid = grid = fit.grid(region=box, **choices)
        self.informed = self.pixels("informed") == 1
        self.subject = grid["mean"].attrs["long_name"].rpartition(":")[0]
        if "time" in grid.coords:
            self.subject += f", {str(grid['time'].values)[:16].replace('T', ' ')} UTC"

    def pixels(self, name: str) -> Any:
        y, x = (self.grid[axis] for axis in self.grid["mean"].dims)
        return self.view.field(x, y, self.grid[name].to_numpy(), self.surface)

    def limits(self, values: Any, centered: bool = False) -> tuple[float, float]:
        return Colors.limits(
            values[..., self.informed] if self.informed.any() else values, centered=centered
        )

    def draw(
        self,
        values: Any,
        title: str,
        palette: Sequence[str],
        limits: tuple[float, float],
        units: str,
        over: Sequence[Any] = (),
    ) -> Any:
        sure, extent = np.where(self.informed, values, np.nan), self.view.extent
        layers = [
            elements.image(values, extent, palette, limits, alpha=_FADED),
            elements.image(sure, extent, palette, limits, units),
        ]
        return on_earth(self.view, self.aspect, [*layers, *over], title, elements.caveats(self.fit))


@locked
def map(
    fit: Fit,
    *,
    level: int | None = None,
    minus: int | None = None,
    time: Any = None,
    region: Box | str | None = None,
    projection: str = "auto",
    surface: str = "auto",
    above: float | None = None,
    area: Any = None,
    limits: tuple[float, float] | None = None,
) -> Any:
    """Map the gap-filled field beside its uncertainty. Cells that no observation informs are faded.

    Parameters
    ----------
    fit : Fit
        The run.
    level : int, optional
        Whose field, counted from 1. By default the reference's.
    minus : int, optional
        Map the difference from this level's field.
    time : str or datetime, optional
        In UTC. By default the middle of the data.
    region : Box or str, optional
        ``W,E,S,N``. By default all that the data cover.
    projection : {"auto", "flat", "equal-earth", "north", "south", "globe"}, default "auto"
        By default it suits the region.
    surface : {"auto", "all", "land", "sea"}, default "auto"
        Leave the other surface out. By default it is the one on which the observations lie.
    above : float, optional
        Also map the probability that the field exceeds this value.
    area : optional
        Outline these areas, given as to `Fit.average`.
    limits : (float, float), optional
        The ends of the mean's color scale, as to share one with `swaths`. By default they suit it.

    Returns
    -------
    holoviews.Layout
        The posterior mean and standard deviation, in the data's units, and any probability.

    Raises
    ------
    InputError
        If the fit has no such level or no time, there is no such projection or surface, or
        `limits` are not two rising numbers.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> len(nncgp.plot.map(fit, region="0,1,0,0.1"))
    2
    """
    limits = elements.checked_limits(limits)
    areas = [] if area is None else read_areas(area, fit.model.sphere)
    sheet = _Sheet(
        fit, region, projection, surface, level=level, minus=minus, time=time, above=above
    )
    mean, sd, units = sheet.pixels("mean"), sheet.pixels("sd"), fit.model.units
    palette = Colors.DIFFERENCE if minus else Colors.FIELD
    limits = limits or sheet.limits(mean, bool(minus))
    panes = [
        (mean, f"Filled map of {sheet.subject}", palette, limits, units),
        (sd, "Its standard deviation", Colors.UNCERTAINTY, sheet.limits(sd), units),
    ]
    if above is not None:
        title = f"Probability that it exceeds {above:g} {units}".strip()
        panes.append((sheet.pixels("probability"), title, Colors.PROBABILITY, (0, 1), ""))
    view = sheet.view
    outlines = [
        elements.line(*view._cut(*view.projection.forward(*own.outline())), Colors.BAD, width=1.5)
        for own in areas
    ]
    return elements.together([sheet.draw(*pane, outlines) for pane in panes], 2, linked=True)


@locked
def members(
    fit: Fit,
    count: int = 6,
    *,
    level: int | None = None,
    time: Any = None,
    region: Box | str | None = None,
    projection: str = "auto",
    surface: str = "auto",
) -> Any:
    """Map joint draws of the field, to flip through. They agree where it is known, and only there.

    Parameters
    ----------
    fit : Fit
        The run.
    count : int, default 6
        How many members.
    level, time, region, projection, surface : optional
        As for `map`.

    Returns
    -------
    holoviews.HoloMap
        A map for each member, on one color scale. A notebook gives it a slider, and `save` puts
        them side by side.

    Raises
    ------
    InputError
        As `map` does, or if `count` is no whole number above 0.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> len(nncgp.plot.members(fit, 2, region="0,1,0,0.1"))
    2
    """
    sheet = _Sheet(fit, region, projection, surface, level=level, time=time, members=count)
    draws = sheet.pixels("members")
    sheet.informed[:] = True  # What members do where nothing is known is what they are shown for.
    look = Colors.FIELD, sheet.limits(draws), fit.model.units
    maps = {
        n: sheet.draw(own, f"Member {n} of {sheet.subject}", *look)
        for n, own in enumerate(draws, 1)
    }
    return hv.HoloMap(maps, kdims="Member")
