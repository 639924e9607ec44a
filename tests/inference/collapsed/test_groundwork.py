"""A rerun takes the pilot fit and the graph from a fit in memory, and gives the same draws."""

import gc
import time
from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.graph.neighbors import Search
from nncgp.inference import checkpoint
from nncgp.inference.collapsed import groundwork, shortcut
from nncgp.inference.pilot import Pilot
from nncgp.likelihood.density import Likelihood
from nncgp.model.description import design_of

EDITED = {"priors": {"gamma_1": {"mean": 0.5, "sd": 0.05}}, "seed": 3}


@pytest.fixture(autouse=True)
def runs_share_nothing():
    """Here they do share."""


@pytest.fixture
def searches(monkeypatch):
    calls, predecessors = [], Search.predecessors

    def counted(*arguments, **options):
        calls.append(1)
        return predecessors(*arguments, **options)

    monkeypatch.setattr(Search, "predecessors", counted)
    return calls


@pytest.fixture
def model(request):
    """Of data that no other test has, whose fits may still be in memory."""
    swaths = nncgp.simulate("square", points=81, seed=17).swaths
    return nncgp.Model([replace(swaths[0], name=request.node.name), swaths[1]], draws=20)


def test_a_rerun_with_another_prior_searches_nothing_and_draws_as_it_would_alone(model, searches):
    alone = model.sample(**EDITED).posterior["gamma_1"].values
    mark = groundwork.mark_of(design_of(model), model.settings)
    for _ in range(100):  # The run's thread lets go a moment after it has answered.
        gc.collect()
        if groundwork.recall(mark) is None:
            break
        time.sleep(0.1)
    searches.clear()
    first = model.sample()
    assert searches
    searches.clear()
    again = model.sample(**EDITED)
    assert not searches
    np.testing.assert_array_equal(again.posterior["gamma_1"].values, alone)
    assert alone.mean() < first.posterior["gamma_1"].mean() - 0.2


def test_other_data_or_other_test_regions_share_nothing(model, searches):
    first, (low, high) = model.sample(), model.swaths
    shifted = nncgp.Model([low, replace(high, value=high.value + 1)], draws=20)
    for other in (shifted, model.replace(holdout="0,0.3,0,0.3"), model.replace(neighbors=9)):
        searches.clear()
        other.sample()
        assert searches
    assert first.draws == 20


@pytest.fixture
def small_shortcut(monkeypatch):
    """So that a few hundred points count as large data."""
    monkeypatch.setattr(shortcut, "_TERMS_A_PARAMETER", 0)
    monkeypatch.setattr(shortcut, "_FEWEST_TERMS", 500)
    swaths = nncgp.simulate("square", points=600, seed=5).swaths
    return nncgp.Model(swaths, covariance="exponential", own_error=False, scales=1, draws=100)


@pytest.mark.parametrize(
    ("priors", "slight"),
    [
        ({"gamma_1": {"mean": 1, "sd": 0.3}}, True),
        ({"beta_2": {"mean": 0, "sd": 50}}, True),
        ({"gamma_1": {"mean": 0.5, "sd": 0.01}}, False),
    ],
)
def test_priors_that_hardly_move_the_mode_share_the_shortcut_too(
    small_shortcut, monkeypatch, priors, slight
):
    with monkeypatch.context() as patch:
        patch.setattr(groundwork, "recall", lambda mark: None)
        alone = small_shortcut.sample(priors=priors, seed=2)
    alone, first, passes = alone.posterior, small_shortcut.sample(), []
    moments = Likelihood._each_job

    def counted(likelihood, u, *arguments, **options):
        if sum(len(own.rows) for own in likelihood.terms) == 1200 and options.get("near"):
            passes.append(len(u))
        return moments(likelihood, u, *arguments, **options)

    monkeypatch.setattr(Likelihood, "_each_job", counted)
    again = small_shortcut.sample(priors=priors, seed=2)
    assert again.posterior.equals(alone)
    assert (not passes) is slight
    assert first.draws == 100


WEST, EAST = "0.1,0.35,0.1,0.35", "0.6,0.85,0.6,0.85"


def inherited(fit):
    return any("other test regions" in text for text in fit.warnings)


@pytest.mark.parametrize("choices", [{}, {"noise": "robust"}, {"relation": "quadratic"}])
def test_told_to_a_run_takes_over_after_other_test_regions(monkeypatch, tmp_path, choices):
    swaths = nncgp.simulate("square", points=600, seed=5).swaths
    model = nncgp.Model(swaths, covariance="exponential", own_error=False, draws=150, **choices)
    first, afresh = model.sample(holdout=WEST), model.replace(holdout=EAST).approximate()
    monkeypatch.setattr(Pilot, "run", None)
    after = model.sample(holdout=EAST, after=first)
    ours, theirs = (fit.summary().loc["gamma_1"] for fit in (after, afresh))
    assert abs(ours["mean"] - theirs["mean"]) < theirs["sd"]
    assert after.scores["rmspe"] == pytest.approx(afresh.scores["rmspe"], rel=0.05)
    after.save(tmp_path / "run.nc")
    opened = nncgp.load(tmp_path / "run.nc")
    assert inherited(opened) and not inherited(first)
    assert opened.scores == pytest.approx(after.scores)


def test_a_run_that_took_over_is_lent_to_no_run_that_did_not_ask(model):
    first = model.sample(holdout=WEST)
    after = model.sample(holdout=EAST, after=first)
    assert inherited(model.sample(holdout=EAST, after=after, seed=1))
    assert not inherited(model.sample(holdout=EAST))


def test_other_data_other_settings_or_no_test_regions_start_afresh(model):
    first, (low, high) = model.sample(holdout=WEST), model.swaths
    shifted = nncgp.Model([low, replace(high, value=high.value + 1)], draws=20, holdout=EAST)
    for other in (shifted, model.replace(holdout=EAST, neighbors=9), model):
        assert not inherited(other.sample(after=first))
    with pytest.raises(nncgp.InputError, match="earlier Fit"):
        model.sample(after="run.nc")


def test_the_checkpoint_of_a_run_that_took_over_is_not_resumed(model, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_SECONDS_APART", 0)
    first, path = model.sample(holdout=WEST), tmp_path / "checkpoint.npz"
    model.start(holdout=EAST, after=first, checkpoint=path).wait()
    assert path.exists()
    run = model.start(holdout=EAST, checkpoint=path)
    assert not inherited(run.wait()) and not run.snapshot().resumed
