import json

import netCDF4
import numpy as np
import pytest
import xarray as xr

import nncgp
from nncgp.cli import main
from nncgp.likelihood.shared_graph import SharedGraph

pytestmark = pytest.mark.slow

QUICK = ["--scheduler", "synchronous", "--chains", "1", "--draws", "30", "--neighbors", "5"]
QUICK += ["--no-time", "--covariance", "exponential", "--sampler", "gibbs", "--json"]
BIASES = {4: 3.0, 7: -2.0}


@pytest.fixture
def sounders(tmp_path):
    """Both see the same places. The old one has two biased channels, a dead one and one more."""
    made, rng = nncgp.simulate("day", points=40, region="0,60,40,42"), np.random.default_rng(0)
    at = made.swaths[0]
    for name, biases in {"old": BIASES | {9: np.nan, 20: 0}, "new": {4: 0, 7: 0, 9: 0}}.items():
        tb = made.truth[0][:, None] + list(biases.values()) + rng.normal(0, 0.2, (40, len(biases)))
        where = {"lon": ("obs", at.x), "lat": ("obs", at.y), "time": ("obs", at.time)}
        data = xr.Dataset({"tb": (("obs", "ch"), tb, {"units": "K"})}, where | {"ch": list(biases)})
        data.to_netcdf(tmp_path / f"{name}.nc")
    return [str(tmp_path / "old.nc"), str(tmp_path / "new.nc")]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_channel_is_calibrated_once_and_applied_to_its_own_cells(sounders, tmp_path, capsys):
    command = ["channels", *sounders, "--out", str(out := tmp_path / "out"), *QUICK]
    assert main(command) == 0
    said = json.loads(capsys.readouterr().out)
    assert {c["channel"]: c["bias"] for c in said["channels"]} == pytest.approx(BIASES, abs=0.7)
    assert "has them: 20" in said["warnings"][0] and "Channel 9 failed" in said["warnings"][1]
    assert (out / "bias.png").read_bytes().startswith(b"\x89PNG")
    written = (out / "channel-4" / "run.nc").stat().st_mtime_ns
    assert main(command) == 0 and (out / "channel-4" / "run.nc").stat().st_mtime_ns == written

    (copy,) = nncgp.apply(out, sounders[0], tmp_path / "copies")["copy"]
    fixed, new = xr.load_dataset(copy)["tb"], xr.load_dataset(sounders[1])["tb"]
    assert abs(fixed - new).sel(ch=[4, 7]).mean() < 0.5 and fixed.sel(ch=20).isnull().all()
    nncgp.to_gsics(out, tmp_path / "gsics.nc")
    with netCDF4.Dataset(tmp_path / "gsics.nc") as file:
        assert file["std_scene_tb_bias"][0].tolist() == pytest.approx([3, -2], abs=0.7)
    with pytest.raises(nncgp.InputError, match="`channel` one of: 4, 7"):
        nncgp.apply(tmp_path / "gsics.nc", sounders[0], tmp_path / "copies")


def test_a_period_makes_a_record_for_each_channel(sounders, tmp_path, capsys):
    command = ["channels", *sounders, "--out", str(tmp_path / "out"), *QUICK, "--channel"]
    assert main([*command, "7", "--period", "day"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["channels"]
    pooled = nncgp.Record.open(tmp_path / "out" / "channel-7").pooled()
    assert found["bias"] == pytest.approx(pooled.bias) and abs(pooled.bias + 2) < 0.7
    for more, message in {"20": "They share: 4, 7, 9", "7": "another period"}.items():
        assert main([*command, more]) == 2 and message in capsys.readouterr().err


@pytest.mark.brief_warm_up
def test_four_channels_are_offered_one_graph_which_is_not_left_behind(tmp_path, monkeypatch):
    made, rng = nncgp.simulate("day", points=50, region="0,60,40,42"), np.random.default_rng(0)
    for at, truth in zip(made.swaths, made.truth, strict=True):
        tb = truth[:, None] + rng.normal(0, 0.2, (50, 4))
        where = {"lon": ("obs", at.x), "lat": ("obs", at.y), "ch": [1, 2, 3, 4]}
        xr.Dataset({"tb": (("obs", "ch"), tb)}, where).to_netcdf(tmp_path / f"{at.name}.nc")
    real, taken = SharedGraph.terms_in, []
    monkeypatch.setattr(SharedGraph, "terms_in", lambda *a: taken.append(1) or real(*a))
    quick = {"chains": 1, "draws": 9, "covariance": "exponential", "own_error": False, "scales": 1}
    files, out = sorted(tmp_path.glob("*.nc")), tmp_path / "out"
    data = nncgp.channels(files, out, scheduler="synchronous", **quick)
    assert data.sizes["channel"] == len(taken) == 4 and not list(out.glob("*.npz"))
    (out / "channel-2" / "correction.nc").unlink()
    resumed = nncgp.channels(files, out, scheduler="synchronous", **quick)
    assert len(taken) == 5 and resumed["slope"].equals(data["slope"])
