"""NNCGP against two baselines and two simple methods, on test regions or by cross-validation."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nncgp.api.model import Model
from nncgp.base.arrays import Ints
from nncgp.base.errors import InputError, shown
from nncgp.base.geometry import compact_groups, embed
from nncgp.base.lazy import cached_property
from nncgp.data.swath import Swath
from nncgp.diagnostics.jackknife import critical
from nncgp.diagnostics.matchups import FEWEST
from nncgp.graph.neighbors import speed_of
from nncgp.model.description import design_of, withheld_of
from nncgp.prediction.crossvalidation import Folds, rmse_difference, simple_predictions
from nncgp.prediction.scores import score
from nncgp.results.fit import Fit, outcome_of, scored

_BASELINES = {"nncgp": None, "single": "single", "combined": "combined"}
_NAMES = {"nncgp": "NNCGP", "single": "the reference alone", "combined": "pooling the sensors"}
_NAMES |= {"idw": "interpolating the reference", "regression": "a line on the lower sensor"}
# Differences in RMSPE below this share are too small to matter, however sure they are.
_NEGLIGIBLE = 0.03
# Test regions are cut into so many patches for standard errors, and a lead is sure at this level.
_PATCHES, _CHANCE = 16, 0.05
# Each fold costs three fits.
_MOST_FOLDS = 20


@dataclass(frozen=True)
class _Withheld:
    """Some withheld observations: each method's predictions, and how each model's fit went."""

    predictions: Mapping[str, pd.DataFrame]
    group: Ints
    runs: pd.DataFrame

    @classmethod
    def of(
        cls, fits: Mapping[str, Fit], tables: Mapping[str, Any], asked: Swath, group: Ints
    ) -> "_Withheld":
        outcome = outcome_of(fits["nncgp"])
        speed = speed_of(outcome.parameters.fields(outcome.median[None]))
        simple = simple_predictions(design_of(outcome.model).swaths, asked, speed)
        tables = dict(tables) | {
            name: pd.DataFrame({"value": asked.value, "mean": mean})
            for name, mean in simple.items()
        }
        runs = {name: {"seconds": f.seconds, "converged": f.converged} for name, f in fits.items()}
        return cls(tables, group, pd.DataFrame.from_dict(runs, orient="index"))


def _information_criteria(fit: Fit) -> dict[str, float]:
    """pD and DIC of the highest sensor's training values, in the data's units."""
    mean, at_mean = outcome_of(fit).state.get("deviance", (np.nan, np.nan))
    design = outcome_of(fit).parameters.design
    constant = len(design.swaths[-1]) * np.log(2 * np.pi * design.scale[-1] ** 2)
    return {"pd": float(mean - at_mean), "dic": float(2 * mean - at_mean + constant)}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The fusion beside two baselines and two simple methods, as `compare` returns it.

    Attributes
    ----------
    fits : mapping of str to Fit
        ``nncgp``, ``single`` (the reference alone) and ``combined`` (all sensors pooled as one).
        After cross-validation, they are those of the last fold.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> model = nncgp.Model(swaths, holdout="0.2,0.6,0.2,0.6")
    >>> comparison = nncgp.compare(model, run=nncgp.Model.approximate)
    >>> list(comparison.fits)
    ['nncgp', 'single', 'combined']
    """

    fits: Mapping[str, Fit]
    _folds: Sequence[_Withheld] = ()

    @cached_property
    def _withheld(self) -> Sequence[_Withheld]:
        if self._folds:
            return self._folds
        asked = withheld_of(self.fits["nncgp"].model)
        places, place = np.unique(
            embed(asked.x, asked.y, asked.sphere), axis=0, return_inverse=True
        )
        tables = {name: fit.holdout for name, fit in self.fits.items()}
        return [_Withheld.of(self.fits, tables, asked, compact_groups(places, _PATCHES)[place])]

    @cached_property
    def _predictions(self) -> dict[str, pd.DataFrame]:
        parts = [own.predictions for own in self._withheld]
        return {name: pd.concat([own[name] for own in parts]) for name in parts[0]}

    @cached_property
    def _group(self) -> Ints:
        return np.concatenate([own.group for own in self._withheld])

    def _difference(self, first: str, second: str) -> tuple[float, float]:
        tables = self._predictions[first], self._predictions[second]
        ours, theirs = ((own["mean"] - own["value"]).to_numpy() for own in tables)
        return rmse_difference(ours, theirs, self._group)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each of the three models, and for the simple methods `idw` and `regression`.

        The columns are those of `Fit.scores`, and `difference_sd`: the standard error of that
        row's `rmspe` less NNCGP's. The simple methods have no intervals to score.
        """
        rows = {
            name: score(table)
            | {"difference_sd": np.nan if name == "nncgp" else self._difference(name, "nncgp")[1]}
            for name, table in self._predictions.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each of the three models: its `scores`, `pd`, `dic`, `seconds` and `converged`.

        DIC and its effective number of parameters, pD, compare only within one sampler, and are
        missing after cross-validation.
        """
        runs = pd.concat([own.runs for own in self._withheld]).groupby(level=0)
        criteria = [_information_criteria(fit) for fit in self.fits.values()]
        table = self.scores.loc[list(self.fits)]
        table = table.join(pd.DataFrame(criteria, table.index) * (np.nan if self._folds else 1))
        table = table.assign(seconds=runs["seconds"].sum(), converged=runs["converged"].all())
        return table.assign(difference_sd=table.pop("difference_sd"))

    def _is_sure(self, better: str, worse: str) -> bool:
        lead, sd = self._difference(worse, better)
        limit = critical(_CHANCE, max(len(np.unique(self._group)), 2))
        return len(self._group) >= FEWEST and lead > limit * sd

    @cached_property
    def verdict(self) -> str:
        """Which method predicted the withheld values best, and whether that is sure and matters."""
        errors = self.scores["rmspe"].sort_values(kind="stable")
        best, units = str(errors.index[0]), self.fits["nncgp"].model.units
        sentences: list[str] = []
        outcome = "wins"
        for name, error in errors.iloc[:0:-1].items():  # The closest rival has the last word.
            share, other = 1 - errors[best] / (error or 1), _NAMES[str(name)]
            lead = f"Its error is {share:.1%} below that of {other} ({error:.3g})"
            if share < _NEGLIGIBLE:
                outcome, lead = "is narrowly ahead", f"{lead}, a difference too small to matter"
            elif not self._is_sure(best, str(name)):
                outcome, lead = "is ahead", f"{lead}, which on these test points could be chance"
            sentences.insert(0, f"{lead}.")
        leader = _NAMES[best][0].upper() + _NAMES[best][1:]
        figure = f"{errors[best]:.3g} {units}".strip()
        if not self.table["converged"].all():
            sentences.append("Not every fit has converged, so this is not final.")
        return " ".join([f"{leader} {outcome}, with an RMSPE of {figure}.", *sentences])


def _variants(model: Model, needs_regions: bool = True) -> dict[str, Model]:
    if len(model.swaths) < 2:
        raise InputError("A comparison needs at least two sensors. Add a lower-fidelity one.")
    if needs_regions and not model.settings.holdout:
        raise InputError("A comparison needs a test region to score on. Add a holdout box W,E,S,N.")
    return {name: model.replace(baseline=baseline) for name, baseline in _BASELINES.items()}


def _cross_validate(
    model: Model, count: int, by: str | None, fit: Callable[[Model], Fit]
) -> Comparison:
    if not isinstance(count, numbers.Integral) or not 2 <= count <= _MOST_FOLDS:
        raise InputError(f"folds cannot be {shown(count)}. Give a number from 2 to {_MOST_FOLDS}.")
    (*lower, reference), folds = model.swaths, Folds.of(model.swaths, count, by)
    if (groups := folds.group.max() + 1) < count:
        raise InputError(
            f"By {folds.by}, {reference.name} has only {groups} group{'s' * (groups > 1)} to "
            f"withhold, too few for {count} folds. Ask for fewer folds, or another kind."
        )
    withheld, settings = [], model.settings.replace(holdout=())
    for rows in folds.withheld():
        known = reference.take(np.delete(np.arange(len(reference)), rows))
        variants = _variants(Model([*lower, known], settings), needs_regions=False)
        fits, asked = {name: fit(own) for name, own in variants.items()}, reference.take(rows)
        tables = {name: scored(own, asked) for name, own in fits.items()}
        withheld.append(_Withheld.of(fits, tables, asked, folds.group[rows]))
    return Comparison(fits, withheld)


def compare(
    model: Model,
    *,
    run: Callable[[Model], Fit] | None = None,
    folds: int | None = None,
    by: str | None = None,
) -> Comparison:
    """Score the fusion against the reference alone, pooling the sensors, and two simple methods.

    All are fitted without the reference's observations in the test regions, or in each fold in
    turn, and then predict them. `idw` is the inverse-square-distance mean of the reference's 8
    nearest values, and `regression` a straight line on the same mean of the sensor below it.

    Parameters
    ----------
    model : Model
        Two or more sensors, with at least one test region in `holdout` unless there are `folds`.
    run : callable, optional
        Takes a `Model` and returns its `Fit`. By default, `Model.sample`.
    folds : int, optional
        Cross-validate in so many folds, from 2 to 20, in place of any test regions.
    by : {"block", "site", "time"}, optional
        What is withheld together: compact blocks, whole stations or periods. By default stations
        if the reference is a network, periods if it has fewer stations than folds, or else blocks.

    Returns
    -------
    Comparison
        The three fits, their scores, and which did best.

    Raises
    ------
    InputError
        If there is only one sensor, neither a test region nor folds, or too little to withhold.

    Examples
    --------
    >>> swaths = nncgp.simulate("square", points=100).swaths
    >>> model = nncgp.Model(swaths, holdout="0.2,0.6,0.2,0.6")
    >>> nncgp.compare(model, run=nncgp.Model.approximate).table["rmspe"].idxmin()
    'nncgp'
    """
    fit = run or Model.sample
    if folds is not None:
        return _cross_validate(model, folds, by, fit)
    if by is not None:
        raise InputError(f"There are no folds to make by {by}. Give their number too.")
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
