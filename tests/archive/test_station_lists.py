"""A corrected list of stations reaches finished results. The fits are real but tiny."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import nncgp

pytestmark = pytest.mark.slow

QUICK = {"scheduler": "synchronous", "chains": 1, "draws": 9, "neighbors": 3, "time": False}
QUICK |= {"covariance": "exponential", "sampler": "gibbs", "own_error": False, "scales": 1}
COMMANDS = {
    "batch": nncgp.batch,
    "channels": nncgp.channels,
    "harmonize": lambda *given, **more: nncgp.harmonize(*given, reference="new", average=0, **more),
}


def forget_lists(out):
    """Make the ledger as a release wrote it that took no note of the lists."""
    with closing(sqlite3.connect(next(out.glob("*.sqlite")))) as ledger, ledger:
        ledger.execute("UPDATE days SET inputs = substr(inputs, 1, 64)")
        ledger.execute("DELETE FROM facts WHERE name LIKE '%.nc'")
        for name, text in ledger.execute("SELECT * FROM facts WHERE value LIKE '[%'").fetchall():
            first, second = json.loads(text)[:2]
            if isinstance(second, dict):
                second.pop("stations", None)
            ledger.execute("REPLACE INTO facts VALUES (?, ?)", (name, json.dumps([first, second])))


@pytest.fixture
def network(tmp_path):
    """Two sensors, and a function that writes the first one's list with these longitudes."""
    rng, lon = np.random.default_rng(0), np.arange(25.0)
    for name, place in {
        "old": {"station": lon.astype(int)},
        "new": {"lon": lon + 0.1, "lat": 0},
    }.items():
        value = np.sin(lon / 3) + rng.normal(0, 0.05, 25)
        table = pd.DataFrame(place | {"time": "2022-02-01T12:00", "value": value})
        table.to_csv(tmp_path / f"{name}.csv", index=False)

    def write_list(lon):
        table = pd.DataFrame({"station": range(len(lon)), "lon": lon, "lat": 0})
        table.to_csv(tmp_path / "list.csv", index=False)

    old = nncgp.Sensor(
        tmp_path / "old.csv", name="old", value="value", stations=tmp_path / "list.csv"
    )
    return [old, nncgp.Sensor(tmp_path / "new.csv", name="new", value="value")], write_list


@pytest.mark.parametrize("earlier_release", [False, True])
@pytest.mark.parametrize("command", COMMANDS)
def test_a_result_is_fitted_anew_just_when_its_stations_move(
    tmp_path, monkeypatch, network, command, earlier_release
):
    (sensors, write_list), out, right = network, tmp_path / "out", np.arange(25.0)
    if command == "channels":
        sensors = [sensor.replace(value="val*") for sensor in sensors]
    save_grid = nncgp.Fit.save_grid
    monkeypatch.setattr(nncgp.Fit, "save_grid", lambda *given: save_grid(*given, step=5))

    def runs(lon):
        if earlier_release and out.exists():
            forget_lists(out)
        write_list(lon)
        COMMANDS[command](sensors, out, **QUICK)
        return {
            run: run.stat().st_mtime_ns for run in [*out.glob("runs/*.nc"), *out.glob("*/run.nc")]
        }

    first = runs(right[::-1])
    assert first and runs([*right[::-1], 99]) == first
    for run in runs(right):
        (old,) = (swath for swath in nncgp.load(run).model.swaths if swath.name == "old")
        assert np.corrcoef(old.value, np.sin(old.x / 3))[0, 1] > 0.95
