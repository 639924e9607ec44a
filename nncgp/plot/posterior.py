"""The parameters: their traces, and their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.colors import to_rgb
from scipy import ndimage

from nncgp.base.errors import InputError
from nncgp.plot import elements, shading
from nncgp.plot.colors import Colors
from nncgp.plot.elements import locked
from nncgp.results.fit import Fit

_SIZE = (480, 190)


def _rows(fit: Fit, parameters: Sequence[str] | None) -> Any:
    summary = fit.summary()
    names = [parameters] if isinstance(parameters, str) else list(parameters or summary.index)
    if unknown := [name for name in names if name not in summary.index]:
        known = ", ".join(summary.index)
        raise InputError(f"The fit has no parameter {unknown[0]!r}. Choose from: {known}.")
    return summary.loc[names].iterrows()


@locked
def traces(fit: Fit, parameters: Sequence[str] | None = None) -> Any:
    """Draw each chain's draws, rasterized by Datashader. Settled chains overlap like noise.

    Parameters
    ----------
    fit : Fit
        The run.
    parameters : sequence of str, optional
        Names in `Fit.summary`. By default, all.

    Returns
    -------
    holoviews.Layout
        A plot for each parameter, with a color for each chain.

    Raises
    ------
    InputError
        If the fit has no such parameter.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> len(nncgp.plot.traces(fit, ["gamma_1"]))
    1
    """
    charts = []
    for name, row in _rows(fit, parameters):
        draws = fit.posterior[name].to_numpy()
        low, high, steps = float(draws.min()), float(draws.max()), np.arange(draws.shape[1])
        pad = 0.04 * (high - low) or 0.01 * abs(high) or 0.5
        left, right, bottom, top = extent = (0.0, max(len(steps) - 1.0, 1.0), low - pad, high + pad)
        cover = np.array([shading.line(steps, chain, extent, _SIZE)[::-1] for chain in draws])
        inks = [to_rgb(Colors.SERIES[i % len(Colors.SERIES)]) for i in range(len(draws))]
        mixed = np.tensordot(cover, inks, (0, 0)) / np.maximum(cover.sum(0), 1e-9)[..., None]
        pixels = np.dstack([mixed, 1.4 * cover.max(0)]).clip(0, 1)
        picture = hv.RGB(pixels, bounds=(left, bottom, right, top))
        picture.opts(backend="matplotlib", interpolation="antialiased")
        title = (
            f"R-hat {row['r_hat']:.3f}, ESS {row['ess']:,.0f}" if fit.draws else "No kept draws yet"
        )
        label = elements.with_units(name, row["units"])
        charts.append(elements.chart([picture], title, "Draw", label, "", aspect=2.5))
    title = "Traces" if fit.draws else "Draws of a Gaussian approximation"
    title = f"Early draws for {fit.preview:,} observations" if fit.preview else title
    return elements.together(charts, 3, title, elements.caveats(fit))


@locked
def intervals(fit: Fit, parameters: Sequence[str] | None = None) -> Any:
    """Draw each parameter's posterior with its 95% interval, under the shape of its prior.

    Parameters
    ----------
    fit : Fit
        The run.
    parameters : sequence of str, optional
        Names in `Fit.summary`. By default, all.

    Returns
    -------
    holoviews.Layout
        A plot for each parameter. Where the dashed prior is flat, the data alone decide.

    Raises
    ------
    InputError
        If the fit has no such parameter.

    Examples
    --------
    >>> fit = nncgp.Model(nncgp.simulate("square", points=100).swaths).approximate()
    >>> len(nncgp.plot.intervals(fit, ["gamma_1", "tau2_2"]))
    2
    """
    charts, color = [], Colors.SERIES[0]
    for name, row in _rows(fit, parameters):
        draws = fit.posterior[name].to_numpy().ravel()
        law: Any = fit.priors[name].distribution() if name in fit.priors else None
        low, high = Colors.limits(draws)
        least = law.support()[0] if law else -np.inf
        edges = np.linspace(max(low - 0.2 * (high - low), least), high + 0.2 * (high - low), 201)
        x = (edges[1:] + edges[:-1]) / 2
        # Silverman's width, from the interval: a long tail would inflate the standard deviation.
        width = (row["upper"] - row["lower"]) / 4 * draws.size**-0.2 / (x[1] - x[0])
        y = ndimage.gaussian_filter1d(np.histogram(draws, edges)[0].astype(float), max(width, 0.5))
        y, inside = y / (y.max() or 1), np.linspace(row["lower"], row["upper"], 100)
        parts = [
            elements.band(inside, 0 * inside, np.interp(inside, x, y), color),
            elements.line(x, y, color),
            elements.line([row["lower"], row["upper"]], [0, 0], color, width=5),
            elements.dots([row["mean"]], [0], color, size=11),
        ]
        if law and 0 < (prior := law.pdf(x)).max() < np.inf:
            parts.append(elements.line(x, 0.6 * prior / prior.max(), Colors.NEUTRAL, dashed=True))
        title = row["description"][:1].upper() + row["description"][1:]
        frame = {"aspect": 2.5, "yaxis": None, "ylim": (-0.08, 1.05), "show_grid": False}
        label = elements.with_units(name, row["units"])
        charts.append(elements.chart(parts, title, label, "", "", xticks=4, **frame))
    title = "Posteriors, with 95% intervals and dashed priors"
    return elements.together(charts, 3, title, elements.caveats(fit))
