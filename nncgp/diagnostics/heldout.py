"""Checks of the map: cross-validation beside the simple methods, and the test regions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.base.workers import Workers, chunks
from nncgp.diagnostics.findings import DOUBTFUL, UNUSABLE, Confirmation, Finding
from nncgp.diagnostics.jackknife import critical, with_error
from nncgp.diagnostics.matchups import FEWEST
from nncgp.inference.outcome import Outcome
from nncgp.model.design import Design
from nncgp.prediction import crossvalidation
from nncgp.prediction.kriging import Kriging

# Enough withheld values for 500 in each third, and so its coverage to 1%.
_TRIALS = 1500
_FALSE_ALARM = 0.05
_POOR_COVERAGE, _GROSS_COVERAGE = 0.85, 0.6
# The model's error over that of the better simple method.
_WORSE, _MUCH_WORSE = 1.05, 2.0
_WITHHELD = {"block": "patches", "site": "stations", "time": "periods"}
_SIMPLE = {"idw": "interpolating {1}", "regression": "a straight line on nearby values of {0}"}


def _predicted(
    design: Design, kriging: Kriging, withheld: Ints, asked: Ints, workers: Workers
) -> pd.DataFrame:
    """Some of a withheld fold: each method's error, and our `sd`, after any transform."""
    swaths = [replace(s, value=design.transform.forward(s.value)) for s in design.swaths]
    training = [*swaths[:-1], swaths[-1].take(np.delete(np.arange(len(swaths[-1])), withheld))]
    points, blind = swaths[-1].take(asked), kriging.without(withheld)

    def predict(part: slice) -> Floats:
        means, variances = blind.moments(design.table[design.starts[-2] + asked[part]])
        return np.array([means.mean(0), np.sqrt(variances.mean(0) + means.var(0))])

    mean, sd = np.hstack(workers.map(predict, chunks(len(asked), 128))) * design.scale[-1]
    found = crossvalidation.simple_predictions(training, points, kriging.speed)
    errors = pd.DataFrame({"ours": mean + design.center[-1], **found}).sub(points.value, axis=0)
    rough = crossvalidation.thirds(training, points, kriging.speed) == 2
    return errors.assign(sd=sd, rough=rough, row=asked)


def on_folds(
    design: Design, kriging: Kriging, trusted: Bools, workers: Workers
) -> Iterator[Finding | Confirmation]:
    """Withhold the folds of the reference that did not choose the model, and predict them.

    Only `trusted` rows are scored. The parameters are not fitted again.
    """
    names, trusted = [swath.name for swath in design.swaths], trusted[design.starts[-2] :]
    folds, _, checking = crossvalidation.folds_of_a_fit(design.swaths)
    asked = [crossvalidation.some(r[trusted[r]], _TRIALS // len(checking)) for r in checking]
    if sum(map(len, asked)) < FEWEST:
        yield Finding(
            f"The map could not be checked: {names[-1]} has too few observations to withhold "
            f"{FEWEST} of them and predict those. Add observations before you rely on it.",
            map=DOUBTFUL,
        )
        return
    pairs = [pair for pair in zip(checking, asked, strict=True) if len(pair[1])]
    table = pd.concat([_predicted(design, kriging, *pair, workers) for pair in pairs])
    group, error = folds.group[table["row"]], table["ours"].to_numpy()
    limit = critical(_FALSE_ALARM, max(len(np.unique(group)), 2))
    rmse = np.sqrt(np.square(table.filter(list(_SIMPLE))).mean())
    best = str(rmse.idxmin())
    excess, excess_sd = crossvalidation.rmse_difference(error, table[best].to_numpy(), group)
    ratio = 1 + excess / rmse[best]
    lead = f"With {_WITHHELD[folds.by]} of {names[-1]} held out and predicted,"
    method = _SIMPLE[best].format(names[max(len(names) - 2, 0)], names[-1])
    skill = f"the map's error is {ratio:.2f} times that of the better simple method, {method}"
    passed = True
    if ratio > _WORSE and excess > limit * excess_sd:
        passed = False
        yield Finding(
            f"{lead} {skill}. Look for outliers, try another covariance, or use that method.",
            map=UNUSABLE if ratio > _MUCH_WORSE else DOUBTFUL,
            effect=min(ratio - 1, 0.9),
        )
    inside, shares = np.abs(error) < 1.96 * table["sd"].to_numpy(), []
    for part in (np.ones(len(table), bool), table["rough"].to_numpy()):
        shares.append(with_error(lambda used, part=part: inside[used & part].mean(), group))  # type: ignore[misc]
    covered = f"{shares[0][0]:.0%} of its values fall in their 95% intervals"
    covered += f", and {shares[1][0]:.0%} in the roughest third of the scene"
    if any(share < min(_POOR_COVERAGE, 0.95 - limit * sd) for share, sd in shares):
        passed = False
        yield Finding(
            f"{lead} {covered}. So the map's uncertainty is too small. Try uneven_variance = true, "
            "another covariance, or a smaller region.",
            map=UNUSABLE if shares[0][0] < _GROSS_COVERAGE else DOUBTFUL,
            effect=0.95 - min(share for share, _ in shares),
        )
    if passed:
        yield Confirmation(f"{lead} {skill}; {covered}.")


def on_inheritance(outcome: Outcome) -> Iterator[Finding]:
    """A stored run that took its model from one with other test regions, as format 2 allows."""
    if "inherited" in outcome.state:
        yield Finding(
            "To save time, this run took the form of its model and its neighbors from a run with "
            "other test regions, which may have seen values that are withheld here. A run from "
            "the settings file starts afresh, and differs a little: quote its scores instead."
        )


def on_test_regions(scores: dict[str, float] | None) -> Iterator[Finding]:
    """Intervals that miss too many of the withheld values."""
    if scores and scores["n"] >= 100 and scores["cvg95"] < _POOR_COVERAGE:
        yield Finding(
            f"Only {scores['cvg95']:.0%} of the withheld values fall in their 95% intervals. "
            "Errors within one region move together, so try other test regions; if it holds there "
            "too, the map's uncertainty is too small, and another covariance may fit better.",
            map=DOUBTFUL,
            effect=0.95 - scores["cvg95"],
        )
