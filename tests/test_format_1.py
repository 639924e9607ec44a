"""What users stored with version 0.1.0 opens whole. The files are never written again."""

import json
import os
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster

import nncgp

STORED = Path(__file__).parent / "format_1"
EXPECTED = json.loads((STORED / "expected.json").read_text())
SENSORS = ("sim-1-old", "sim-2-new")


def holds(new, old):
    """Whether a TOML value has all that an older one had."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize("name", ["settings.toml", "batch/settings.toml"])
def test_a_settings_file_keeps_every_choice(name):
    text = (STORED / name).read_text()
    assert holds(tomllib.loads(nncgp.Settings.from_toml(text).to_toml()), tomllib.loads(text))


def test_the_apps_settings_read_the_same_observations(tmp_path):
    for level, sensor in enumerate(SENSORS, 1):
        shutil.copytree(STORED / "sources" / sensor, tmp_path / str(level))
    settings = nncgp.Settings.load(shutil.copy(STORED / "settings.toml", tmp_path))
    old, new = nncgp.Model([nncgp.read(s) for s in settings.sensors], settings).swaths
    assert (old.name, len(old), new.name, len(new)) == ("old", 100, "new", 120)
    assert (old.value.mean(), new.value.mean()) == pytest.approx((237.40274, 237.8426167))
    assert settings.priors["gamma"] == nncgp.Normal(1, 0.25)


def test_a_record_opens_with_its_days():
    record = nncgp.Record.open(STORED / "batch")
    assert (record.sensors, record.reference, record.units) == ([SENSORS[0]], SENSORS[1], "K")
    assert record.simulated and record.counts == {"converged": 2}
    table, stored = record.table(), xr.load_dataset(STORED / "batch" / "record.nc")
    assert table["slope"].tolist() == pytest.approx([1.017352, 0.994481], abs=1e-6)
    for name in set(stored) - {"scene"}:
        assert table[name].tolist() == stored[name].values.tolist()
    assert record.scene() == stored["scene"] and "Simulated" in repr(record)


@pytest.mark.parametrize("day", EXPECTED)
def test_a_days_run_opens_and_gives_its_stored_map(day):
    fit, then = nncgp.load(nncgp.Record.open(STORED / "batch").run(day)), EXPECTED[day]
    assert [len(swath) for swath in fit.model.swaths] == then["points"]
    assert fit.converged and holds(dict(fit.choices), then["choices"])
    assert fit.summary()["mean"].to_dict() == pytest.approx(then["means"])
    stored, grid = xr.load_dataset(STORED / "batch" / "grids" / f"{day}.nc"), fit.grid()
    assert set(stored.variables) <= set(grid.variables)
    assert (np.abs(grid["mean"] - stored["mean"]) / stored["sd"]).max() < 0.1
    np.testing.assert_allclose(grid["sd"], stored["sd"], rtol=0.05)


def test_a_correction_has_the_names_and_the_line_that_its_run_gives_today():
    stored = xr.load_dataset(STORED / "correction.nc")
    today = nncgp.calibrate(nncgp.load(STORED / "batch" / "runs" / "2001-03-01.nc")).dataset()
    assert set(stored.variables) <= set(today.variables) and set(stored.attrs) <= set(today.attrs)
    for name in ("slope", "offset"):
        assert abs(today[name] - stored[name]).item() < 0.1 * stored[f"{name}_sd"].item()
    assert nncgp.Settings.from_toml(stored.attrs["settings"]).neighbors == 5


@pytest.mark.brief_warm_up
@pytest.mark.slow
def test_a_batch_goes_on_by_a_day_and_keeps_its_finished_ones(tmp_path):
    out = shutil.copytree(STORED / "batch", tmp_path / "batch")
    sources = [shutil.copytree(STORED / "sources" / name, tmp_path / name) for name in SENSORS]
    for file in tmp_path.glob("sim-*/*.nc"):
        os.utime(file, (10**9, 10**9))  # A checkout does not keep the times that the ledger has.
    finished = {file: file.read_bytes() for file in out.glob("*s/*.nc")}
    before = nncgp.Record.open(out).table()
    # The first call is repeated, so every setting that it did not name has today's default.
    old = nncgp.Sensor(
        sources[0], value="value", covariates=["scan_angle^2"], filters=["abs(scan_angle) < 48"]
    )
    model = {"covariance": "exponential", "own_error": False, "time": False, "neighbors": 5}
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=None,
        silence_logs=50,
    ) as cluster:
        record = nncgp.batch(
            [old, nncgp.Sensor(sources[1], value="value")],
            out,
            scheduler=cluster.scheduler_address,
            **model | {"chains": 2, "holdout": "-12,-8,30,33", "seed": 3},
        )
    after = record.table()
    assert len(finished) == 4 and all(file.read_bytes() == was for file, was in finished.items())
    assert after[before.columns][:2].equals(before)
    assert len(after) == 3 and abs(after["slope"].iloc[2] - 1) < 0.5
    assert nncgp.load(record.run("2001-03-03")).draws > 0
