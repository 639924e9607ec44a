from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search
from nncgp.prediction.crossvalidation import (
    Folds,
    folds_of_a_fit,
    rmse_difference,
    simple_predictions,
)
from problems import draw

PLAIN = {"covariance": "exponential", "own_error": False, "scales": 1}


def network(stations, days):
    rng = np.random.default_rng(0)
    x, y = np.repeat(rng.random((2, stations)), days, axis=1)
    time = np.datetime64("2020-01-01") + np.tile(np.arange(days), stations)
    return nncgp.Swath(x, y, rng.normal(size=len(x)), sphere=False, time=time)


@pytest.mark.parametrize(
    ("stations", "days", "by"), [(300, 1, "block"), (12, 30, "site"), (2, 200, "time")]
)
def test_folds_suit_the_reference_and_never_split_a_station_or_an_instant(stations, days, by):
    folds, choosing, checking = folds_of_a_fit([reference := network(stations, days)])
    assert (folds.by, len(choosing), len(checking)) == (by, 3, 2)
    assert sorted(np.concatenate([*choosing, *checking])) == list(range(len(reference)))
    key = reference.time if by == "time" else reference.x
    assert all(np.ptp(folds.fold[key == one]) == 0 for one in np.unique(key))


def test_blocks_grow_with_the_gaps_that_the_reference_leaves():
    low, high = draw([600, 600])
    assert Folds.of([low, high], 5).group.max() == 59
    assert Folds.of([low, high.take(high.x < 0.5)], 5).group.max() == 19


def test_a_search_without_a_fold_finds_all_else_and_none_of_it():
    model = nncgp.Model(draw([30, 20], timed=True), **PLAIN)
    design, fields = model._design, model._parameters.fields(np.ones((1, len(model._parameters))))
    search = Search(design, 0.01, Workers(1)).also_at([10.0], Workers(1))
    found = search.without(np.arange(5, 15)).around(design.table[35:45], 50, fields).rows
    assert {tuple(sorted(own[own >= 0])) for own in found} == {(*range(35), *range(45, 50))}


def test_the_simple_methods_follow_their_definitions():
    low, high = draw([50, 30])
    asked = draw([5], seed=1)[0]

    def mean(known, at):
        squares = (at.x[:, None] - known.x) ** 2 + (at.y[:, None] - known.y) ** 2
        weights = (squares <= np.sort(squares)[:, [7]]) / squares
        return weights @ known.value / weights.sum(1)

    found = simple_predictions([low, high], asked, 0.0)
    np.testing.assert_allclose(found["idw"], mean(high, asked))
    line = np.polyfit(mean(low, high), high.value, 1)
    np.testing.assert_allclose(found["regression"], np.polyval(line, mean(low, asked)))


def test_the_error_of_a_difference_is_its_scatter_where_groups_err_together():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(40), 25)
    errors = rng.normal(size=(400, 2, 40))[..., group] + 0.3 * rng.normal(size=(400, 2, 1000))
    differences, sds = np.transpose([rmse_difference(*both, group) for both in errors])
    assert sds.mean() == pytest.approx(differences.std(), rel=0.12)


def test_no_model_wins_on_two_dozen_points():
    made = nncgp.simulate("square", points=300, beta_2=4)
    model = nncgp.Model(made.swaths, holdout="0.2,0.45,0.2,0.5", **PLAIN)
    found = nncgp.compare(model, run=nncgp.Model.approximate)
    assert found.table["n"].max() < 30 and "wins" not in found.verdict


@pytest.mark.slow
def test_the_verdict_gives_the_simple_methods_and_the_rough_third_or_says_it_could_not():
    low, high = draw([1000, 800])  # Enough for a sound gain, or the reason would be about that.
    verdict = nncgp.Model([low, high], **PLAIN).sample().verdict
    assert verdict.gain == verdict.map == "sound"
    assert "better simple method" in verdict.reason and "roughest third" in verdict.reason
    few = nncgp.Model([low, high.take(np.arange(25))], **PLAIN).approximate()
    (finding,) = (own for own in few.checks.findings if "could not be checked" in own.text)
    assert finding.map == "doubtful"


def test_a_map_that_loses_to_a_simple_method_is_not_sound():
    low, high = draw([600, 300], sigma2_2=0.01, tau2_2=0.01, tau2_1=0.01)
    priors = {"gamma_1": nncgp.Normal(0, 0.001)}
    fit = nncgp.Model([low, replace(high, name="top")], priors=priors, **PLAIN).approximate()
    (finding,) = (own for own in fit.checks.findings if "simple method" in own.text)
    assert finding.map != "sound" and "a straight line on nearby values of s1" in finding.text
