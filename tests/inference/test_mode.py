import numpy as np
import pytest

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference.mode import find_mode, under_priors
from nncgp.inference.pilot import Pilot
from nncgp.model.parameters import Parameters


@pytest.fixture(scope="module")
def found():
    swaths = nncgp.simulate("square", points=1000).swaths
    model = nncgp.Model(swaths, covariance="exponential", own_error=False, scales=1)
    pilot = Pilot(model._design, model.settings, Workers(1))
    *_, estimate = pilot.run()
    whole = pilot.whole_likelihood()
    return whole, find_mode(whole, estimate.u[None], 1e-4)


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
