"""NNCGP against the two baselines, on the same test regions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

from nncgp.api.model import Model
from nncgp.base.errors import InputError
from nncgp.base.geometry import embed
from nncgp.base.lazy import cached_property
from nncgp.results.fit import Fit, outcome_of

_BASELINES = {"nncgp": None, "single": "single", "combined": "combined"}
_NAMES = {"nncgp": "NNCGP", "single": "the reference alone", "combined": "pooling the sensors"}
# Differences in RMSPE below this share are too small to matter, however sure they are.
_NEGLIGIBLE = 0.03
_BLOCKS = 16


def _information_criteria(fit: Fit) -> dict[str, float]:
    """pD and DIC of the highest sensor's training values, in the data's units."""
    mean, at_mean = outcome_of(fit).state.get("deviance", (np.nan, np.nan))
    design = outcome_of(fit).parameters.design
    constant = len(design.swaths[-1]) * np.log(2 * np.pi * design.scale[-1] ** 2)
    return {"pd": float(mean - at_mean), "dic": float(2 * mean - at_mean + constant)}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fusion beside its two baselines, as `compare` returns it.

    Attributes
    ----------
    fits : mapping of str to Fit
        ``nncgp``, ``single`` (the reference alone) and ``combined`` (all sensors pooled as one).

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> model = nncgp.Model(swaths, holdout="0.2,0.6,0.2,0.6")
    >>> comparison = nncgp.compare(model, run=nncgp.Model.approximate)
    >>> list(comparison.fits)
    ['nncgp', 'single', 'combined']
    """

    fits: Mapping[str, Fit]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each model: its `Fit.scores`, `pd`, `dic`, `seconds` and `converged`.

        DIC and its effective number of parameters, pD, compare only within one sampler.
        """
        rows = [
            (fit.scores or {})
            | _information_criteria(fit)
            | {"seconds": fit.seconds, "converged": fit.converged}
            for fit in self.fits.values()
        ]
        return pd.DataFrame(rows, index=pd.Index(list(self.fits), name="model"))

    def _is_sure(self, better: str, worse: str) -> bool:
        """Whether squared errors differ by two standard errors, taken over patches of points."""
        a, b = self.fits[better].holdout, self.fits[worse].holdout
        assert a is not None and b is not None
        positions = embed(a["x"].to_numpy(), a["y"].to_numpy(), self.fits[better].model.sphere)
        distinct = np.unique(positions, axis=0)
        if len(distinct) < _BLOCKS:
            return False
        seeds = distinct[np.linspace(0, len(distinct) - 1, _BLOCKS).astype(int)]
        gain = np.square(b["mean"] - b["value"]) - np.square(a["mean"] - a["value"])
        sums = (gain - gain.mean()).groupby(kmeans2(positions, seeds, minit="matrix")[1]).sum()
        return bool(gain.sum() > 2 * sums.std() * np.sqrt(len(sums)))

    @cached_property
    def verdict(self) -> str:
        """Which model predicted the test regions best, and whether that matters."""
        errors = self.table["rmspe"].sort_values()
        best, units = str(errors.index[0]), self.fits["nncgp"].model.units
        sentences, tied = [], False
        for name, error in errors.iloc[1:].items():
            share, other = 1 - errors[best] / error, _NAMES[str(name)]
            lead = f"Its error is {share:.1%} below that of {other} ({error:.3g})"
            if share < _NEGLIGIBLE:
                sentences.append(f"{lead}, a difference too small to matter.")
            elif not self._is_sure(best, str(name)):
                sentences.append(f"{lead}, which on so few test points could be chance.")
            else:
                sentences.append(f"{lead}.")
            tied |= share < _NEGLIGIBLE
        winner = _NAMES[best][0].upper() + _NAMES[best][1:]
        figure = f"{errors[best]:.3g} {units}".strip()
        opening = f"{winner} {'is narrowly ahead' if tied else 'wins'}, with an RMSPE of {figure}."
        if not self.table["converged"].all():
            sentences.append("Not every fit has converged, so this is not final.")
        return " ".join([opening, *sentences])


def _variants(model: Model) -> dict[str, Model]:
    if len(model.swaths) < 2:
        raise InputError("A comparison needs at least two sensors. Add a lower-fidelity one.")
    if not model.settings.holdout:
        raise InputError("A comparison needs a test region to score on. Add a holdout box W,E,S,N.")
    return {name: model.replace(baseline=baseline) for name, baseline in _BASELINES.items()}


def compare(model: Model, *, run: Callable[[Model], Fit] | None = None) -> Comparison:
    """Score the fusion against the reference alone, and against pooling the sensors.

    All three are fitted without the reference's observations in the test regions, and then
    predict them.

    Parameters
    ----------
    model : Model
        Two or more sensors, with at least one test region in `holdout`.
    run : callable, optional
        Takes a `Model` and returns its `Fit`. By default, `Model.sample`.

    Returns
    -------
    Comparison
        The three fits, their scores, and which did best.

    Raises
    ------
    InputError
        If there is only one sensor, or no test region.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> model = nncgp.Model(swaths, holdout="0.2,0.6,0.2,0.6")
    >>> nncgp.compare(model, run=nncgp.Model.approximate).table["rmspe"].idxmin()
    'nncgp'
    """
    fit = run or Model.sample
    return Comparison({name: fit(variant) for name, variant in _variants(model).items()})


def sweep(
    model: Model,
    neighbors: Iterable[int] = (1, 2, 3, 4, 5, 10, 15, 20),
    *,
    run: Callable[[Model], Fit] | None = None,
) -> Iterator[dict[str, Any]]:
    """Repeat `compare` for several numbers of neighbors, to see how many are enough.

    Parameters
    ----------
    model : Model
        Two or more sensors, with at least one test region in `holdout`.
    neighbors : iterable of int, default (1, 2, 3, 4, 5, 10, 15, 20)
        The numbers of neighbors to try.
    run : callable, optional
        Takes a `Model` and returns its `Fit`. By default, `Model.sample`.

    Yields
    ------
    dict
        `neighbors`, `model`, `rmspe` and `crps` (in the data's units), `seconds` and `converged`,
        as each fit ends: three for each number.

    Raises
    ------
    InputError
        If there is only one sensor or no test region, or a number is out of range.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> model = nncgp.Model(swaths, holdout="0.2,0.6,0.2,0.6")
    >>> rows = nncgp.sweep(model, [3], run=nncgp.Model.approximate)
    >>> [(row["neighbors"], row["model"]) for row in rows]
    [(3, 'nncgp'), (3, 'single'), (3, 'combined')]
    """
    # Every count is checked before the first fit starts.
    for count in [model.settings.replace(neighbors=count).neighbors for count in neighbors]:
        for name, variant in _variants(model.replace(neighbors=count)).items():
            fit = (run or Model.sample)(variant)
            scores = fit.scores or {}
            row = {
                "neighbors": count,
                "model": name,
                "rmspe": scores["rmspe"],
                "crps": scores["crps"],
            }
            yield row | {"seconds": fit.seconds, "converged": fit.converged}
