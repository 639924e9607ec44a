"""What a batch keeps, and its periods. The fits are real but tiny, and run in this process."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import nncgp
from nncgp.cli import main
from nncgp.simulation.series import simulate_days

QUICK = {"scheduler": "synchronous", "chains": 1, "draws": 9, "neighbors": 3, "time": False}
QUICK |= {"covariance": "exponential", "sampler": "gibbs"}


def archive(folder, days):
    for day in simulate_days("day", days, points=40, region="0,60,40,42", evolving=False):
        day.save(folder, dated=True)
    return [folder / "sim-1-old", folder / "sim-2-new"]


def stored(out):
    return {path: path.read_bytes() for path in out.glob("*s/*")}


@pytest.mark.slow
def test_a_finished_day_is_replaced_only_by_a_newer_finished_one(tmp_path, monkeypatch):
    (old, new), out = archive(tmp_path, 1), tmp_path / "out"
    # The link's name holds no date, so only the ledger knows its day.
    target = (old / "2001-03-01.nc").rename(tmp_path / "disk.nc")
    (old / "orbit.nc").symlink_to(target)
    before, files = nncgp.batch([old, new], out, **QUICK).table(), stored(out)

    def check_kept(reason):
        record = nncgp.batch([old, new], out, **QUICK)
        assert record.table().equals(before) and stored(out) == files and len(files) == 2
        assert "keep their earlier results" in record.notices[0] and reason in record.notices[0]

    target.rename(tmp_path / "unmounted")
    check_kept("orbit.nc")
    (tmp_path / "unmounted").rename(target)
    assert nncgp.batch([old, new], out, **QUICK).table().equals(before) and stored(out) == files

    other = nncgp.simulate("day", points=50, region="0,60,40,42").save(tmp_path / "other")
    shutil.copy(other[0], target)
    with monkeypatch.context() as patch:
        patch.setattr(nncgp.Fit, "save_grid", lambda *_: Path("no room for the map").stat())
        check_kept("no room for the map")
    assert nncgp.batch([old, new], out, **QUICK).table()["n"].item() == 50
    assert all(stored(out)[path] != was for path, was in files.items())


def test_brackets_in_a_folders_name_are_no_pattern(tmp_path, monkeypatch):
    archive(tmp_path / "data[1]", 1)
    archive(tmp_path / "data1", 2)
    monkeypatch.chdir(tmp_path / "data[1]")
    record = nncgp.batch(["sim-1-old/*.nc", "sim-2-new"], "out", **QUICK)
    assert len(record.table()) == 1 and record.sensors == ["sim-1-old"]
    assert "data[1]" in nncgp.load(record.run("2001-03-01")).model.swaths[0].files[0]


@pytest.mark.slow
def test_weeks_are_fitted_whole_with_one_model_and_pooled(tmp_path, capsys):
    sources, out = archive(tmp_path, 6), tmp_path / "out"
    command = ["batch", *map(str, sources), "--out", str(out), "--scheduler", "synchronous"]
    command += [
        "--chains",
        "1",
        "--draws",
        "20",
        "--neighbors",
        "3",
        "--sampler",
        "gibbs",
        "--json",
    ]
    assert main([*command, "--period", "week"]) == 0
    pooled, record = (
        json.loads(capsys.readouterr().out)["pairs"][0]["pooled"],
        nncgp.Record.open(out),
    )
    # 1 March 2001 was a Thursday.
    assert record.table()["n"].rename(lambda t: str(t.date())).to_dict() == {
        "2001-02-26": 160,
        "2001-03-05": 80,
    }
    assert nncgp.load(record.run("2001-03-06")).settings.covariance != "auto"
    assert record.table()["choices"].nunique() == 1 and record.data.nncgp_record_version == 2
    assert pooled["n"] == 2 and pooled["converged"] is False and "not final" in record.label
    correction = xr.load_dataset(out / "correction.nc")
    assert correction["slope"].item() == pytest.approx(pooled["slope"])
    assert correction["bias_sd"].item() == pytest.approx(pooled["bias_sd"])
    assert (
        "sound" not in record.table()["verdict_gain"].values and "Of 2 weeks" in record.notices[0]
    )
    assert correction.status == "unconverged"

    files = stored(out)
    assert main(command) == 0 and stored(out) == files
    assert main([*command, "--period", "day"]) == 2
    assert "each week, not each day" in capsys.readouterr().err


@pytest.mark.slow
def test_a_file_of_decades_is_split_by_year(real_data, tmp_path):
    later = {"value": "raw", "start": "2005-01-01", "end": "2006-01-01", "thin": 60}
    sensors = [
        nncgp.Sensor(real_data / "waves" / "oahu" / f"{name}.csv.gz", **later)
        for name in ("topex", "jason-1")
    ]
    record = nncgp.batch(sensors, tmp_path, period="year", **QUICK)
    assert record.table()["n"].to_dict() == {pd.Timestamp("2005"): 60}
