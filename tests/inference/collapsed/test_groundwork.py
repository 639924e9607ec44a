"""A rerun takes the pilot fit and the graph from a fit in memory, and gives the same draws."""

import gc
import time
from dataclasses import replace

import numpy as np
import pytest

import nncgp
from nncgp.graph.neighbors import Search
from nncgp.inference.collapsed import groundwork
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
def model():
    return nncgp.Model(nncgp.simulate("square", points=81, seed=17).swaths, draws=20)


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
