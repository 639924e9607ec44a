import csv
import io
import zipfile
from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest

import nncgp
from dashboard.driving import small
from nncgp_dashboard.server import exports


@pytest.fixture(scope="module")
def fit():
    setup = small(holdout=["-45,-30,30,45"])
    swaths = [replace(swath, units="=K°") for swath in setup.swaths]
    return nncgp.Model(swaths, setup.settings).sample()


def test_text_cannot_become_a_formula_and_numbers_stay_numbers():
    frame = pd.DataFrame({"=name": ["=1+1", "+a", " -b", "@c", "\t=d", "plain"], "value": -1.5})
    rows = list(csv.reader(io.StringIO(exports.csv(frame).decode("utf-8-sig"))))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "'+a", "' -b", "'@c", "'\t=d", "plain"]
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_every_table_says_that_it_is_unconverged_and_simulated(fit):
    archive = zipfile.ZipFile(io.BytesIO(exports.tables(fit)))
    tables = {name: pd.read_csv(archive.open(name)) for name in archive.namelist()}
    assert set(tables) == {"parameters.csv", "draws.csv", "scores.csv", "holdout.csv"}
    assert all(set(t.status) == {"unconverged"} and t.simulated.all() for t in tables.values())
    parameters = tables["parameters.csv"].set_index("parameter")
    assert parameters.units["beta_1"] == "'=K°"
    assert parameters["mean"]["gamma_1"] == pytest.approx(tables["draws.csv"].gamma_1.mean())
    held = tables["holdout.csv"]
    error = np.sqrt(np.mean((held.value - held["mean"]) ** 2))
    assert tables["scores.csv"].rmspe[0] == pytest.approx(error)


@pytest.mark.parametrize("mask", [True, False])
def test_the_map_flags_uninformed_cells_and_masks_them_on_request(fit, mask, tmp_path):
    (path := tmp_path / "map.nc").write_bytes(
        exports.map_file(fit, region="-70,150,-60,60", step=5, mask=mask)
    )
    with netCDF4.Dataset(path) as grid:
        informed = grid["informed"][:] == 1
        assert 0 < informed.mean() < 1
        assert (np.ma.getmaskarray(grid["mean"][:]) == (~informed & mask)).all()
        assert (grid["lat"].units, grid["mean"].units) == ("degrees_north", "=K°")
