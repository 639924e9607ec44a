import numpy as np
import pytest

import nncgp
from nncgp.inference import constants
from nncgp.inference.mode import find_mode, under_priors
from nncgp.model.parameters import Parameters
from problems import draw
from stages import likelihood_of, setup_of


@pytest.fixture(scope="module")
def found():
    swaths = nncgp.simulate("square", points=1000).swaths
    model = nncgp.Model(swaths, covariance="exponential", own_error=False, scales=1)
    whole = likelihood_of(setup := setup_of(model))
    return whole, find_mode(whole, setup.mode.u[None], 1e-4)


def edited(whole, priors):
    known = whole.parameters
    return Parameters(known.design, known.settings.replace(priors=priors), known.structure)


@pytest.mark.parametrize(
    "priors", [{"gamma_1": {"mean": 0.9, "sd": 0.08}}, {"beta_2": {"mean": 2, "sd": 0.7}}]
)
def test_one_step_finds_the_mode_under_mild_priors(found, priors):
    whole, mode = found
    parameters = edited(whole, priors)
    exact = find_mode(whole.under(parameters), mode.u[None], 1e-4)
    moved, gain = under_priors(mode, parameters)

    def distance(u):
        return np.sqrt((u - exact.u) @ exact.curvature.marginal_information @ (u - exact.u))

    assert distance(moved.u) < 0.1 + distance(mode.u) / 4 < distance(mode.u)
    assert distance(mode.u) ** 2 / 4 < gain < 2


@pytest.mark.parametrize("upper", [0.01, 1000])
def test_bounds_that_leave_out_the_mode_or_take_in_more_are_never_mild(found, upper):
    whole, mode = found
    parameters = edited(whole, {"phi_1": {"lower": 0.001, "upper": upper}})
    assert under_priors(mode, parameters)[1] == np.inf


def time_range_from(start, **choices):
    model = nncgp.Model(covariance="exponential", scales=1, **choices)
    setup, index = setup_of(model), model._parameters.names.index("phi_1_time")
    values = setup.mode.values
    values[index] = start
    return find_mode(likelihood_of(setup), setup.mode.coordinates.of(values[None]), 0.1).values[
        index
    ]


def test_the_search_comes_down_from_a_ranges_upper_bound(monkeypatch):
    swaths, prior = draw([300], timed=True, phi_1_time=10), nncgp.Uniform(0.1, 1e6)
    assert 4 < time_range_from(1e6, swaths=swaths, priors={"phi_1_time": prior}) < 25
    # With the noise pinned down, scoring alone stays up there.
    priors = {"phi_1_time": nncgp.Uniform(0.1, 1e7), "tau2": nncgp.InverseGamma(5000, 50)}
    swaths = draw([600], timed=True, phi_1_time=100, tau2_1=0.01)
    assert 50 < time_range_from(1e7, swaths=swaths, priors=priors) < 200
    monkeypatch.setattr(constants, "MOST_SEARCHES", 1)
    assert time_range_from(1e7, swaths=swaths, priors=priors) > 1e6
