"""Figures on their way out: as files, and as Bokeh figures for a page."""

import os
from numbers import Real
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import holoviews as hv

from nncgp.base.errors import InputError, shown
from nncgp.base.files import atomic
from nncgp.plot.elements import locked, together
from nncgp.plot.figure import check_format

_NARROWEST, _WIDEST = 2, 50  # Inches. Beyond these, pixels or millimeters were meant.
_MARGIN = 0.08  # Inches.


def _panels(figure: Any) -> list[Any]:
    return list(figure) if isinstance(figure, hv.Layout) else [figure]


def _options(figure: Any) -> dict[str, Any]:
    return hv.Store.lookup_options("matplotlib", figure, "plot").kwargs


def _shaped(panel: Any) -> bool:
    """Whether a plot must keep its shape, as a map or a scatter on one scale must."""
    return {"xlim", "ylim"} <= _options(panel).keys()


@locked
def save(
    figure: Any,
    path: str | os.PathLike[str],
    *,
    dpi: int = 150,
    width: float | None = None,
    letters: bool = False,
) -> None:
    """Write a figure for a paper, through Matplotlib. The file is written whole or not at all.

    Parameters
    ----------
    figure : holoviews object
        One from this module, or several joined with ``+``.
    path : str or path
        Its ending gives the format: .png, .pdf or .svg.
    dpi : int, default 150
        Pixels to an inch.
    width : float, optional
        Of the whole figure, in inches; its words keep their size. By default, about 5 for each
        plot in a row, up to 13.
    letters : bool, default False
        Start the plots' titles with (a), (b) and so on, for a caption to name.

    Raises
    ------
    InputError
        If the format is unknown, the width is not from 2 to 50, or the file cannot be written.

    Examples
    --------
    >>> rows = [{"model": "nncgp", "neighbors": 5, "rmspe": 1, "seconds": 2, "converged": True}]
    >>> nncgp.plot.save(nncgp.plot.sweep(rows), "sweep.pdf")
    """
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

    check_format(target := Path(path))
    if width is not None and not (isinstance(width, Real) and _NARROWEST <= width <= _WIDEST):
        raise InputError(
            f"The width cannot be {shown(width)}. Give {_NARROWEST} to {_WIDEST} inches."
        )
    if isinstance(figure, hv.HoloMap) and not isinstance(figure, hv.DynamicMap):
        figure = together(figure.values(), 3)
    several = isinstance(figure, hv.Layout)
    panels = [p[()] if isinstance(p, hv.DynamicMap) else p for p in _panels(figure)]
    rows, columns = figure.shape if several else (1, 1)
    aspect = _options(panels[0]).get("aspect")
    aspect = aspect if isinstance(aspect, float | int) else 1.5
    side = width / columns if width else min(5.2, 13 / columns)
    height = min(0.8 * side / aspect, side) + 0.95
    # Not pyplot's figure, which belongs to the main thread and is kept until it is closed.
    sheet = Figure(figsize=(side * columns, height * rows + 0.3), layout="constrained")
    if several and (title := _options(figure).get("title")):
        sheet.suptitle(title.format(), size=11)
    renderer = hv.Store.renderers["matplotlib"]
    for index, panel in enumerate(panels, 1):
        if not isinstance(panel, hv.Empty):
            axes = sheet.add_subplot(rows, columns, index)
            renderer.get_plot(panel, fig=sheet, axis=axes)
            if not _shaped(panel):
                axes.set_aspect("auto")
                axes.set_box_aspect(1 / aspect if _shaped(panels[0]) else None)  # to line up
    for number, axes in enumerate(sheet.axes if letters else ()):
        letter = ascii_lowercase[number % 26] * (1 + number // 26)
        axes.title.set_text(f"({letter}) {axes.get_title()}")
    sheet.set_layout_engine("constrained", wspace=0.06, hspace=0.04)
    sheet.draw_without_rendering()
    # Plots that keep their shape leave blank space above and below, which is cut off.
    drawn = sheet.get_tightbbox().padded(_MARGIN)
    kept = Bbox.from_extents(0, drawn.y0, sheet.get_figwidth(), drawn.y1)
    sheet.set_layout_engine("none")
    with atomic(target) as partial:
        sheet.savefig(partial, format=target.suffix.lower()[1:], dpi=dpi, bbox_inches=kept)


@locked
def render(figure: Any) -> list[Any]:
    """Turn each plot of a figure into a Bokeh figure, to lay out on a page of one's own.

    Unlike `holoviews.render`, it may be called from several threads.

    Parameters
    ----------
    figure : holoviews object
        One from this module.

    Returns
    -------
    list of bokeh.plotting.figure or None
        Row by row, with None for an empty cell. Each has its title as its `name`.

    Examples
    --------
    >>> rows = [{"model": "nncgp", "neighbors": 5, "rmspe": 1, "seconds": 2, "converged": True}]
    >>> [plot.name for plot in nncgp.plot.render(nncgp.plot.sweep(rows))]
    ['What neighbors buy', 'What neighbors cost']
    """
    from bokeh.document import Document

    # In any other mode HoloViews ignores `doc`, and restyles whichever page a server is updating.
    renderer = hv.Store.renderers["bokeh"].instance(mode="server")
    return [
        None if isinstance(panel, hv.Empty) else renderer.get_plot(panel, doc=Document()).state
        for panel in _panels(figure)
    ]
