import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from nncgp.cli import main

pytestmark = pytest.mark.slow

PATCH = {"region": "-40,0,10,50", "evolving": False, "sigma2_2": 0.1, "phi_2": 300}
MODEL = {"covariance": "exponential", "own_error": False, "time": False, "scales": 1}


@pytest.fixture(scope="module")
def limb():
    made = nncgp.simulate("day", points=1500, limb_darkening=(5.5, 1), seed=1, **PATCH)
    return made, nncgp.Model(made.swaths, **MODEL).sample()


def test_covariates_recover_the_line_under_limb_darkening(limb):
    made, fit = limb
    (pair,) = nncgp.calibrate(fit, scene=240).pairs
    assert abs(pair.slope - 0.96) < 3 * pair.slope_sd < 0.05
    assert abs(pair.bias - -0.8) < 3 * pair.bias_sd < 0.4
    assert pair.covariates["scan_angle^2"] * 49.5**2 == pytest.approx(0.96 * 5.5, rel=0.1)
    blind = [replace(swath, covariates={}) for swath in made.swaths]
    (wrong,) = nncgp.calibrate(nncgp.Model(blind, **MODEL).sample(draws=100), scene=240).pairs
    assert wrong.slope_sd > 2 * pair.slope_sd and abs(wrong.bias - -0.8) > 1


def test_every_curve_has_a_band_around_its_mean(limb):
    calibration = nncgp.calibrate(limb[1])
    assert list(calibration.axes()) == ["scene", "latitude", "scan_angle"]
    for key in calibration.axes():
        curve = calibration.curve(1, key)
        assert ((curve["lower"] < curve["mean"]) & (curve["mean"] < curve["upper"])).all()


def test_matchups_agree_or_are_called_too_few(limb):
    enough = nncgp.calibrate(limb[1], window=24).matchups()
    assert enough.agrees and abs(enough.line.slope - 0.96) < 3 * enough.line.slope_sd < 0.15
    few = nncgp.calibrate(limb[1], distance=2)
    assert few.matchups().line is few.matchups().agrees is None
    assert few.notices[0].startswith("Too few") and "ignores time" in few.notices[-1]


def test_matchups_disagree_with_a_fit_held_to_a_wrong_gain(limb):
    priors = {"gamma_1": nncgp.Normal(0.6, 0.001)}
    calibration = nncgp.calibrate(limb[1].model.sample(priors=priors, draws=50), window=24)
    assert calibration.matchups().agrees is False
    assert "DISAGREES" in calibration.dataset().attrs["warnings"]


def test_the_command_writes_a_correction_that_reproduces_its_observations(limb, tmp_path, capsys):
    made, fit = limb
    run, out, fixed, plot = (tmp_path / n for n in ("run.nc", "gsics.nc", "fixed.nc", "bias.png"))
    fit.save(run)
    options = ["--out", out, "--corrected", fixed, "--plot", plot, "--json"]
    assert main(["calibrate", *map(str, [run, *options])]) == 0
    (pair,) = json.loads(capsys.readouterr().out)["pairs"]
    for name, draws in {
        "slope": fit.posterior["gamma_1"].values,
        "offset": fit.posterior["beta_2"].values,
    }.items():
        assert (pair[name], pair[f"{name}_sd"]) == pytest.approx((draws.mean(), draws.std(ddof=1)))

    file, low = xr.load_dataset(out).isel(pair=0), made.swaths[0]
    assert (file["n"], file["sensor"], file.simulated) == (1500, "sim-1-old", "true")
    assert abs(file["start"].values - low.time.min()) < np.timedelta64(1, "ms")
    assert (file["west"], file["north"]) == (low.x.min(), low.y.max())
    by_hand = file.slope.item() * low.value + file.offset.item()
    by_hand += file["coefficient"].values[2] * made.scan_angles[0] ** 2
    data = xr.load_dataset(fixed)
    np.testing.assert_allclose(data["value"], by_hand)
    truth = made.field(low.x, low.y)
    assert 0.9 < ((data["lower"] < truth) & (truth < data["upper"])).mean() < 0.99
    back = nncgp.read(fixed)
    assert back.simulated and back.units == "K" and np.allclose(back.value, by_hand)
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.brief_warm_up
def test_an_unconverged_run_says_so_in_every_output(tmp_path, capsys):
    fit = nncgp.Model(nncgp.simulate("three", points=80).swaths, **MODEL).sample(draws=5)
    calibration = nncgp.calibrate(fit)
    assert [pair.sensor for pair in calibration.pairs] == ["sim-1-old", "sim-2-middle"]
    for data in (calibration.dataset(), calibration.corrected(2)):
        assert (
            data.status == "unconverged" and "Simulated" in data.title and "Not conv" in data.title
        )
    fit.save(run := tmp_path / "run.nc")
    options = ["--out", tmp_path / "c.nc", "--corrected", tmp_path / "c.csv", "--level", 2]
    assert main(["calibrate", *map(str, [run, *options])]) == 0
    assert capsys.readouterr().out.startswith("Simulated data, not measurements. Not converged")
    table = pd.read_csv(tmp_path / "c.csv")
    assert set(table["status"]) == {"unconverged"} and table["simulated"].all()
    np.testing.assert_allclose(table["uncorrected"], fit.model.swaths[1].value)


def test_outliers_that_the_fit_left_out_are_corrected_and_flagged():
    low, high = nncgp.simulate("square", points=400).swaths
    cloudy = replace(low, value=low.value - 30 * (np.arange(400) == 7))
    fit = nncgp.Model([cloudy, high], drop_outliers=True, **MODEL).sample(draws=5)
    data = nncgp.calibrate(fit).corrected()
    assert data.sizes["obs"] == 400 and np.flatnonzero(data["outlier"]).tolist() == [7]


def test_the_two_samplers_give_the_same_calibration():
    model = nncgp.Model(
        nncgp.simulate("day", points=200, limb_darkening=5, **PATCH).swaths, **MODEL
    )
    fits = (model.sample(sampler=name, draws=100) for name in ("collapsed", "gibbs"))
    first, second = (nncgp.calibrate(fit).pairs[0] for fit in fits)
    assert abs(first.slope - second.slope) < first.slope_sd
    assert second.covariates == pytest.approx(first.covariates, rel=0.1)


def test_what_cannot_be_calibrated_is_refused(limb, tmp_path, capsys):
    fit = limb[1]
    for call, message in [
        (lambda: nncgp.calibrate(fit, scene=float("nan")), "scene"),
        (lambda: nncgp.calibrate(fit, window=0), "above 0"),
        (lambda: nncgp.calibrate(fit).corrected(2), r"1 \(sim-1-old\)"),
        (lambda: nncgp.calibrate(fit).curve(1, "wind"), "scan_angle"),
        (lambda: nncgp.calibrate(fit.model.sample(baseline="single", draws=5)), "one level"),
    ]:
        with pytest.raises(nncgp.InputError, match=message):
            call()
    assert "extrapolated" in " ".join(nncgp.calibrate(fit, scene=0).notices)
    fit.save(run := tmp_path / "run.nc")
    assert main(["calibrate", str(run), "--out", str(run)]) == 2
    assert "would be lost" in capsys.readouterr().err
