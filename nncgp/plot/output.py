"""Figures on their way out: as files, and as Bokeh figures for a page."""

import os
from pathlib import Path
from typing import Any

import holoviews as hv

from nncgp.base.files import atomic
from nncgp.plot.elements import locked, together
from nncgp.plot.figure import check_format


def _panels(figure: Any) -> list[Any]:
    return list(figure) if isinstance(figure, hv.Layout) else [figure]


def _options(figure: Any) -> dict[str, Any]:
    return hv.Store.lookup_options("matplotlib", figure, "plot").kwargs


@locked
def save(figure: Any, path: str | os.PathLike[str], *, dpi: int = 150) -> None:
    """Write a figure for a paper, through Matplotlib. The file is written whole or not at all.

    Parameters
    ----------
    figure : holoviews object
        One from this module, or several joined with ``+``.
    path : str or path
        Its ending gives the format: .png, .pdf or .svg.
    dpi : int, default 150
        Pixels to an inch. A plot is about 5 inches wide.

    Raises
    ------
    InputError
        If the format is unknown, or the file cannot be written.

    Examples
    --------
    >>> rows = [{"model": "nncgp", "neighbors": 5, "rmspe": 1, "seconds": 2, "converged": True}]
    >>> nncgp.plot.save(nncgp.plot.sweep(rows), "sweep.pdf")
    """
    from matplotlib.figure import Figure

    check_format(target := Path(path))
    if isinstance(figure, hv.HoloMap) and not isinstance(figure, hv.DynamicMap):
        figure = together(figure.values(), 3)
    several = isinstance(figure, hv.Layout)
    panels = [p[()] if isinstance(p, hv.DynamicMap) else p for p in _panels(figure)]
    rows, columns = figure.shape if several else (1, 1)
    aspect = _options(panels[0]).get("aspect")
    side = min(5.2, 13 / columns)
    height = min(0.8 * side / (aspect if isinstance(aspect, float | int) else 1.5), side) + 0.95
    # Not pyplot's figure, which belongs to the main thread and is kept until it is closed.
    sheet = Figure(figsize=(side * columns, height * rows + 0.3), layout="constrained")
    if several and (title := _options(figure).get("title")):
        sheet.suptitle(title.format(), size=11)
    renderer = hv.Store.renderers["matplotlib"]
    for index, panel in enumerate(panels, 1):
        if not isinstance(panel, hv.Empty):
            axes = sheet.add_subplot(rows, columns, index)
            renderer.get_plot(panel, fig=sheet, axis=axes)
            if not {"xlim", "ylim"} <= _options(panel).keys():  # only maps must keep their shape
                axes.set_aspect("auto")
    sheet.set_layout_engine("constrained", wspace=0.06, hspace=0.04)
    with atomic(target) as partial:
        sheet.savefig(partial, format=target.suffix.lower()[1:], dpi=dpi)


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
