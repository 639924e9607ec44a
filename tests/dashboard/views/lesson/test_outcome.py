"""What the lesson tells a class has to hold in seas other than the one that it opens on."""

from dataclasses import replace

import numpy as np
import pytest

from nncgp_dashboard.views.lesson.outcome import work_out
from nncgp_dashboard.views.lesson.scene import MEAN, SPREAD, Scene
from nncgp_dashboard.views.lesson.steps import ALL, STEPS

STEP = {step.label: step for step in STEPS}


def over_seas(scene, method, score):
    outcomes = (work_out(replace(scene, seed=seed), [method]) for seed in range(6))
    return np.array([getattr(outcome.estimates[method], score) for outcome in outcomes])


def test_the_sea_has_the_stated_mean_and_spread():
    truths = np.array([Scene(seed=seed).truth() for seed in range(30)])
    assert truths.mean() == pytest.approx(MEAN, abs=0.4)
    assert truths.std() == pytest.approx(SPREAD, rel=0.1)


def test_the_sliders_do_to_the_poor_sensor_what_their_labels_say():
    perfect = Scene(bias=0, gain=1, noise=0, relatedness=1)
    exact = perfect.swaths()[0].value

    def poor(**sliders):
        return replace(perfect, **sliders).swaths()[0].value

    np.testing.assert_allclose(poor(bias=2, gain=2), MEAN + 2 + 0.5 * (exact - MEAN))
    assert np.std(poor(noise=2) - exact) == pytest.approx(2, rel=0.15)


def test_only_the_good_sensor_is_blind_under_the_cloud():
    poor, good = Scene(gap=50).swaths()
    assert not ((good.x > 25) & (good.x < 75)).any()
    assert ((poor.x > 25) & (poor.x < 75)).mean() == pytest.approx(0.5, abs=0.05)
    assert poor.simulated and good.simulated


@pytest.mark.slow
def test_cokriging_beats_both_baselines_in_every_sea():
    ours, alone, pooled = (over_seas(Scene(), m, "miss") for m in ("nncgp", "single", "combined"))
    assert (ours < alone).all() and (ours < pooled).all()
    assert pooled.mean() > alone.mean()


def test_the_bands_are_honest_except_when_pooled():
    assert over_seas(Scene(), "nncgp", "inside").mean() > 0.85
    assert over_seas(Scene(), "single", "inside").mean() > 0.85
    assert over_seas(Scene(), "combined", "inside").mean() < 0.5


def test_a_bias_moves_pooling_and_leaves_cokriging_where_it_was():
    warm, cold = (work_out(Scene(bias=bias), ALL).estimates for bias in (4, -4))
    np.testing.assert_allclose(warm["nncgp"].mean, cold["nncgp"].mean, atol=0.02)
    assert np.mean(warm["combined"].mean - cold["combined"].mean) > 4


def test_an_unrelated_sensor_neither_helps_nor_harms():
    scene = STEP["No help"].scene
    ours, alone = (over_seas(scene, method, "miss").mean() for method in ("nncgp", "single"))
    assert ours == pytest.approx(alone, rel=0.1)


@pytest.mark.slow
def test_the_first_neighbors_buy_much_and_the_last_little():
    scene = STEP["Neighbors"].scene
    one, ten, twenty = (
        over_seas(replace(scene, neighbors=m), "nncgp", "miss").mean() for m in (1, 10, 20)
    )
    assert ten < 0.85 * one
    assert twenty == pytest.approx(ten, rel=0.05)


@pytest.mark.parametrize(
    ("label", "sliders", "words"),
    [
        ("Pooling", {}, "worse than ignoring the poor sensor"),
        ("Pooling", {"bias": 0, "gain": 1}, "Here it pays"),
        ("Co-kriging", {}, "below the better of the other two"),
        ("Co-kriging", {"bias": 0, "gain": 1}, "pooling will do"),
        ("No help", {}, "does not help"),
        ("No help", {"relatedness": 1}, "below the better of the other two"),
        ("Your turn", {"gap": 70, "gain": 5, "noise": 3}, "too little to learn its relation"),
        ("A poor sensor", {"bias": -2}, "reads 2 °C too cold"),
    ],
)
def test_the_sentence_follows_the_sliders(label, sliders, words):
    step = STEP[label]
    assert words in step.reading(work_out(replace(step.scene, **sliders), step.methods))


@pytest.mark.slow
def test_a_slope_is_quoted_only_where_its_interval_can_be_believed():
    step = STEP["Your turn"]
    for noise, quoted in ((0.6, True), (1.5, False)):
        said = [
            step.reading(work_out(Scene(gain=5, noise=noise, seed=seed), ALL)) for seed in range(4)
        ]
        assert all(("NNCGP found" in words) == quoted and "misses" not in words for words in said)


@pytest.mark.parametrize("noise", [0.1, 3.0])
@pytest.mark.parametrize("relatedness", [0.0, 1.0])
@pytest.mark.parametrize(("gap", "neighbors", "gain"), [(70, 1, 5.0), (8, 20, 0.5)])
def test_the_ends_of_the_sliders_can_be_drawn(noise, relatedness, gap, neighbors, gain):
    scene = Scene(gap, gain, -5, noise, relatedness, neighbors)
    for estimate in work_out(scene, ALL).estimates.values():
        curve = estimate.curve
        assert ((curve.lower < curve.mean) & (curve.mean < curve.upper)).all()
        assert np.isfinite(estimate.mean).all()
