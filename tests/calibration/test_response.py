"""Curves and stated errors, from the fit to the file and to corrected values."""

from dataclasses import replace
from functools import partialmethod

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nncgp
from nncgp.calibration.calibration import correction_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MODEL = {"covariance": "exponential", "scales": 1, "own_error": False, "uneven_variance": False}
MODEL |= {"noise": "gaussian", "time": False}
N = 300


def world(relation, noise=0.03, effect=0.0):
    """Two sensors at the same places, of a field of about 0 ± 1; and the upper one's truth."""
    made, rng = nncgp.simulate("day", points=N, region="0,60,20,50"), np.random.default_rng(0)
    at, field = made.swaths[0], (made.truth[0] - made.truth[0].mean()) / made.truth[0].std()
    angle = rng.uniform(-1, 1, N)
    lower, upper = relation(field + effect * angle + noise * rng.normal(size=N), field)
    covariates = {"angle": angle} if effect else {}
    seen = upper * (1 + 0.003 * rng.normal(size=N)) + 0.01 * rng.normal(size=N) * (upper.min() < 0)
    return [
        replace(at, value=lower, covariates=covariates),
        replace(at, value=seen, name="new"),
    ], upper


def as_file(swath, path, **more):
    columns = {"lon": swath.x, "lat": swath.y, "time": swath.time, "value": swath.value}
    pd.DataFrame(columns | dict(swath.covariates) | more).to_csv(path, index=False)
    return path


def bent(reading, field):
    return reading, field + 0.2 * field**2


def power(reading, field):
    return np.exp(reading), 2 * np.exp(0.7 * field)


@pytest.mark.parametrize(
    ("relation", "choice"), [(bent, {"relation": "quadratic"}), (power, {"transform": "log"})]
)
def test_corrected_values_follow_the_curve_with_and_without_the_run(relation, choice, tmp_path):
    swaths, truth = world(relation, effect=0.3)
    calibration = nncgp.calibrate(nncgp.Model(swaths, **MODEL | choice).approximate())
    data, low, (pair,) = calibration.corrected(), swaths[0], calibration.pairs
    line = pair.slope * low.value + pair.offset + pair.covariates["angle"] * low.covariates["angle"]
    assert np.std(data["value"] - truth) < np.std(line - truth) / 2.5
    assert ((data["lower"] < truth) & (truth < data["upper"])).mean() > 0.88
    assert data["lower"].min() > 0 or relation is bent
    exact = correction_of(calibration, 1).reference(low.value, low.covariates["angle"][:, None])
    np.testing.assert_allclose(data["value"], exact.mean(0), atol=0.01)

    calibration.save(tmp_path / "c.nc")
    assert xr.load_dataset(tmp_path / "c.nc").nncgp_correction_version == 2
    file = as_file(low, tmp_path / "a.csv")
    (copy,) = nncgp.apply(tmp_path / "c.nc", file, tmp_path / "out")["copy"]
    np.testing.assert_allclose(pd.read_csv(copy)["value"], data["value"], atol=1e-6)
    with pytest.warns(UserWarning, match="lacks the curve"):
        nncgp.to_gsics(calibration, tmp_path / "g.nc")


def test_each_corrected_value_has_the_uncertainty_of_its_own_stated_error(tmp_path):
    errors = np.where(np.arange(N) % 2, 0.3, 0.05)
    (low, high), truth = world(lambda reading, field: (reading, field), noise=errors)
    fit = nncgp.Model([replace(low, error=errors / 2), high], **MODEL).approximate()
    data = nncgp.calibrate(fit).corrected()
    assert data["sd"][1::2].mean() == pytest.approx(0.3, rel=0.2) and data["sd"][::2].mean() < 0.12
    file = as_file(low, tmp_path / "a.csv", sigma=errors / 2)
    (copy,) = nncgp.apply(nncgp.calibrate(fit), file, tmp_path / "out", error="sigma")["copy"]
    table = pd.read_csv(copy)
    total = np.hypot(table["value_random_sd"], table["value_systematic_sd"])
    np.testing.assert_allclose(total, data["sd"], rtol=1e-5)


@pytest.mark.slow
def test_a_records_bias_and_correction_are_the_curves(tmp_path, monkeypatch):
    swaths, truth = world(bent)
    files = [as_file(swath, tmp_path / f"{i}.csv") for i, swath in enumerate(swaths)]
    quick = {"scheduler": "synchronous", "chains": 1, "draws": 40, "relation": "quadratic"}
    monkeypatch.setattr(nncgp.Fit, "save_grid", partialmethod(nncgp.Fit.save_grid, step=10))
    record = nncgp.batch(files, tmp_path / "record", scene=0, **MODEL | quick)
    # At 0 the sensors agree, though the best line misses by the curvature.
    assert record.table()["offset"].item() == pytest.approx(0.2, abs=0.05)
    assert [record.table()["bias"].item(), record.pooled().bias] == pytest.approx([0, 0], abs=0.05)
    (copy,) = nncgp.apply(record, files[0], tmp_path / "out")["copy"]
    assert np.std(pd.read_csv(copy)["value"] - truth) < 0.07
