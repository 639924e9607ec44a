"""Several depths or heights at one place and time."""

import numpy as np
import pandas as pd
import pytest

import nncgp
from netcdf_files import write

DAYS = pd.date_range("2022-02-01", periods=12, freq="6h")


def probes(column, labels, damping=(0.5, 1, 0.2)):
    """Three stations. The second label is the top layer, which alone has the whole signal."""
    rng = np.random.default_rng(0)
    top = pd.DataFrame({"lon": [1, 2, 3], "lat": [5, 7, 6]}).merge(
        pd.DataFrame({"time": DAYS}), how="cross"
    )
    top["value"] = rng.normal(10, 2, len(top))
    table = pd.concat(
        top.assign(humidity=rng.integers(40, 80, len(top)), **{column: label}).assign(
            value=share * top["value"] + rng.normal(0, 0.01, len(top))
        )
        for label, share in zip(labels, damping, strict=True)
    )
    return table.reset_index(drop=True), top


@pytest.mark.parametrize(
    ("column", "labels", "offered"),
    [
        ("depth", (0.2, 0.05, 0.5), "depth == 0.05"),
        ("Sensor Height (m)", (-10, -2, -100), "sensor_height == -2"),
        ("probe", (2, 1, 3), "probe == 1"),
        ("layer", ("mid", "top", "deep"), "layer == 'top'"),
    ],
)
def test_the_column_is_named_and_its_filter_keeps_one_layer(tmp_path, column, labels, offered):
    table, top = probes(column, labels)
    table.to_csv(tmp_path / "a.csv", index=False)
    for source in (table, tmp_path / "a.csv"):
        whole = nncgp.read(source)
        assert len(whole.layers) == 3 and offered in whole.layers
        assert whole.layers[0] == offered or column == "layer"
        assert "108 observations share" in whole.notes[-1] and whole.layers[0] in whole.notes[-1]
        kept = nncgp.read(source, filters=offered)
        assert kept.value == pytest.approx(top["value"], abs=0.05) and not kept.layers


def test_profiles_with_depths_of_their_own_are_offered_their_top():
    table, top = probes("pres", (10.0, 4.0, 20.0))
    table["pres"] += np.random.default_rng(1).uniform(-1, 1, len(table))
    (offered,) = nncgp.read(table).layers
    assert nncgp.read(table, filters=offered).value == pytest.approx(top["value"], abs=0.05)


def test_files_that_each_state_one_depth_are_told_apart(tmp_path):
    for depth in (3.0, 0.6):
        series = {"time": ("time", np.arange(9), {"units": "hours since 2022-02-01"})}
        place = {"lon": ("", 1.0), "lat": ("", 2.0), "depth": ("", np.float32(depth))}
        write(tmp_path / f"{depth}.nc", series | place | {"value": ("time", np.arange(9) / depth)})
    assert nncgp.read(tmp_path).layers == ("depth == 0.6", "depth == 3")
    assert len(nncgp.read(tmp_path, filters="depth == 0.6")) == 9


def test_twins_and_series_without_times_are_no_layers():
    twins = nncgp.read(probes("probe", "ABC", damping=(1, 1, 1))[0])
    assert not twins.layers and "probe tells them apart" in twins.notes[-1]
    unnamed = nncgp.read(probes("probe", "ABC")[0].drop(columns="probe"))
    assert not unnamed.layers and "tells them apart" not in unnamed.notes[-1]
    series = probes("day", (1, 2, 3))[0].drop(columns="time").rename(columns={"day": "run"})
    assert not nncgp.read(series).notes


def test_the_verdict_offers_the_filter_beside_those_that_were_given(tmp_path):
    table, top = probes("depth", (0.2, 0.05, 0.5))
    swaths = [nncgp.read(top), nncgp.read(table, filters="humidity > 0")]
    simple = {"covariance": "exponential", "scales": 1, "noise": "gaussian", "anisotropy": False}
    nncgp.Model(swaths, **simple).approximate(threads=1).save(tmp_path / "run.nc")
    fit = nncgp.load(tmp_path / "run.nc")
    assert fit.verdict.gain == "unusable" and "Which depth is meant?" in fit.verdict.reason
    assert fit.verdict.apply(fit.settings).sensors[1].filters == ("humidity > 0", "depth == 0.05")
    assert fit.model.swaths[1].layers == swaths[1].layers
