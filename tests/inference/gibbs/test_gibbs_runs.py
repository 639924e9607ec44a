from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nncgp
from nncgp.base.frozen import from_arrays, to_arrays
from nncgp.base.workers import Workers
from nncgp.inference.gibbs.sampler import Gibbs
from nncgp.inference.gibbs.store import Draw, Store
from problems import draw
from small_latents import latent_of

QUICK = {"sampler": "gibbs", "covariance": "exponential", "chains": 2, "draws": 10}
BOX = "0.3,0.7,0.3,0.7"


@pytest.mark.slow
def test_draws_and_predictions_do_not_depend_on_threads_and_survive_a_run_file(tmp_path):
    model = nncgp.Model(draw((60, 50, 40), timed=True), **QUICK, holdout=BOX)
    one, two = model.sample(threads=1), model.sample(threads=2)
    assert one.posterior.equals(two.posterior)
    assert not one.posterior.equals(model.sample(seed=1).posterior)
    two.save(tmp_path / "run.nc")
    pd.testing.assert_frame_equal(nncgp.load(tmp_path / "run.nc").holdout, one.holdout)


@pytest.mark.parametrize("yields", [2, 7, 11, 18])
def test_a_run_resumed_at_any_point_gives_the_same_draws_and_fields(yields):
    model = nncgp.Model(draw((40, 30)), **QUICK | {"covariance": "auto"})

    def course(saved):
        sampler = Gibbs(model._design, model.settings, Workers(1))
        for _ in sampler.start(saved):
            yield sampler, None
        while True:
            yield sampler, sampler.step()

    whole = course(None)
    for _ in range(yields):
        sampler, _ = next(whole)
    resumed = course(from_arrays(deepcopy(to_arrays(sampler.checkpoint()))))
    (a, first), (b, second) = (next(s for s in c if s[1] is not None) for c in (whole, resumed))
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_equal(a.result(first, True).state, b.result(second, True).state)


def test_the_store_stays_bounded_and_even_and_its_mean_is_that_of_all_draws():
    latent = latent_of(draw((6, 5)))
    store, ones = Store(latent), np.ones(len(latent.nodes), np.float32)
    for i in range(1, 1001):
        store.add([Draw(np.full(9, float(i)), i * ones, ones[:5])] * 3)
    arrays = store.arrays()
    iterations = arrays["node_parameters"][::3, 0]
    assert 64 <= len(arrays["node_draws"]) <= 128
    assert np.ptp(np.diff(iterations)) == 0 and iterations[-1] + np.diff(iterations)[0] > 1000
    y = arrays["node_mean"] + arrays["node_step"] * arrays["node_draws"]
    np.testing.assert_allclose(y[::3, 0], iterations - iterations.mean() + 500.5, atol=0.02)


def awkward(case):
    low, high = draw((40, 30))
    twice = np.repeat(np.arange(20), 2)
    return {
        "repeated": [
            replace(low, x=low.x[twice], y=low.y[twice]),
            replace(high, x=low.x[:30], y=low.y[:30]),
        ],
        "1e-9 apart": [low, replace(high, x=low.x[:30] + 1e-9, y=low.y[:30])],
        "a line": [replace(s, y=2 * s.x) for s in (low, high)],
        "three points": [low.take(np.arange(3)), high.take(np.arange(3))],
        "one high site": [low, replace(high, x=0 * high.x, y=0 * high.y)],
        "projected": [replace(s, x=1e6 + 100 * s.x, y=5e6 + 100 * s.y) for s in (low, high)],
        "no noise": [replace(s, value=t * np.sin(3 * s.x) + s.y) for t, s in ((1, low), (2, high))],
        "poles": [
            replace(
                s,
                x=np.r_[-180, 180, 360 * s.x[2:] - 180],
                y=np.r_[90, 90, -90, -90, 180 * s.y[4:] - 90],
                sphere=True,
            )
            for s in (low, high)
        ],
    }[case]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("choices", [{"covariance": "matern52"}, {"preset": "paper-application"}])
@pytest.mark.parametrize(
    "case",
    [
        "repeated",
        "1e-9 apart",
        "a line",
        "three points",
        "one high site",
        "projected",
        "no noise",
        "poles",
    ],
)
@pytest.mark.slow
def test_awkward_sites_give_numbers_that_follow_the_data(case, choices):
    swaths = awkward(case)
    fit = nncgp.Model(swaths, **{"sampler": "gibbs", "chains": 1, "draws": 50} | choices).sample()
    assert (fit.summary()["sd"] > 0).all()
    found, value = fit.predict(swaths[1]), swaths[1].value
    assert np.isfinite(found.to_numpy()).all()
    assert np.mean((found["lower"] < value) & (value < found["upper"])) > 0.6


def test_the_three_models_of_the_papers_simulation_rank_as_in_the_paper():
    square = nncgp.simulate("square", points=(500, 250), phi_1=0.15, sigma2_2=0.3, beta_2=3)
    model = nncgp.Model(square.swaths, preset="paper-simulation", holdout=BOX, chains=1, draws=30)
    table = nncgp.compare(model).table
    assert table["rmspe"].idxmin() == "nncgp"
    assert 0 < table.loc["nncgp", "pd"] < 250


@pytest.mark.slow
def test_every_parameter_mixes_where_the_sweep_alone_would_crawl():
    square = nncgp.simulate("square", points=800)
    fit = nncgp.Model(square.swaths, preset="paper-simulation", chains=2).sample(draws=200)
    assert fit.summary()["ess"].min() > 30
