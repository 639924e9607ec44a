"""What users stored with the second release opens whole. The files are never written again."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import nncgp
from nncgp_dashboard.server.store import Store
from nncgp_dashboard.server.workspaces import Registry

STORED = Path(__file__).parent / "format_2"
EXPECTED = json.loads((STORED / "expected.json").read_text())
QUICK = {"scheduler": "synchronous", "chains": 1, "draws": 20, "neighbors": 5, "time": False}
QUICK |= {"covariance": "exponential"}


@pytest.fixture
def copy(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    for file in folder.glob("sources/*"):
        os.utime(file, (10**9, 10**9))  # A checkout does not keep the times that the ledgers have.
    return folder


@pytest.mark.parametrize("name", ["scales", "took-over", "curved", "gibbs"])
def test_a_run_keeps_its_numbers_and_its_words_also_when_saved_again(name, tmp_path):
    then, opened = EXPECTED[name], nncgp.load(STORED / "runs" / f"{name}.nc")
    opened.save(tmp_path / "again.nc")
    for fit in (opened, nncgp.load(tmp_path / "again.nc")):
        assert (fit.choices, fit.warnings) == (then["choices"], then["warnings"])
        assert fit.verdict.to_dict() == then["verdict"]
        assert fit.summary()["mean"].to_dict() == pytest.approx(then["means"])
        assert fit.scores == pytest.approx(then["scores"], rel=1e-3)
        assert fit.candidates is fit.unadjusted_posterior is fit.sample_stats is None
    grid = fit.grid(step=6)
    np.testing.assert_allclose(grid["mean"].values.ravel(), then["map_mean"], atol=0.01)
    np.testing.assert_allclose(grid["sd"].values.ravel(), then["map_sd"], rtol=0.01)
    assert nncgp.calibrate(fit).pairs[0].slope == pytest.approx(then["slope"], rel=1e-4)


def test_a_curved_correction_opens_with_its_curve():
    stored = nncgp.load_correction(STORED / "correction.nc")
    assert stored["slope"].item() == pytest.approx(EXPECTED["curved"]["slope"])
    assert np.abs(stored["response_departure"]).max() > 0


def test_a_record_of_weeks_opens_and_goes_on_without_fitting_again(copy):
    runs = {file: file.read_bytes() for file in copy.glob("weeks/runs/*")}
    assert nncgp.Record.open(copy / "weeks").table()["slope"].tolist() == EXPECTED["weeks"]
    sources = [copy / "sources" / f"{name}.csv" for name in ("middle", "best")]
    record = nncgp.batch(sources, copy / "weeks", period="week", **QUICK)
    assert record.table()["slope"].tolist() == EXPECTED["weeks"]
    assert len(runs) == 2 and all(file.read_bytes() == was for file, was in runs.items())


def test_a_harmonization_opens_with_its_runs():
    result = nncgp.Harmonization.open(STORED / "missions")
    assert result.table["slope"].tolist() == EXPECTED["missions"]
    assert [nncgp.load(STORED / "missions" / run).draws for run in result.fits["run"]] == [20, 20]


@pytest.mark.slow
def test_going_on_with_a_harmonization_keeps_the_unusable_fit_that_it_rested_on(copy):
    before = nncgp.Harmonization.open(copy / "missions")
    sources = [copy / "sources" / f"{name}.csv" for name in before.table.index]

    def again(**asked):
        given = {"reference": before.reference, **QUICK, **asked}
        return nncgp.harmonize(sources, copy / "missions", **given)

    for result in (again(), again()):
        assert result.table["slope"].tolist() == pytest.approx(EXPECTED["missions"])
        assert "1 fits that are graded unusable stay in" in " ".join(result.notices)
    for asked, used in ((False, False), (None, False), (True, True), (None, False)):
        result = again(keep_unusable=asked)
        assert list(result.fits["used"]) == [True, used]
        assert list(result.fits["run"]) == list(before.fits["run"])
        assert ("1 of 2 fits are graded unusable" in " ".join(result.notices)) != used


def test_a_folder_of_channels_opens_with_its_runs():
    stored = nncgp.load_correction(STORED / "channels")
    assert stored["bias"].values.ravel().tolist() == EXPECTED["channels"]
    assert nncgp.load(STORED / "channels" / "channel-7" / "run.nc").draws == 20


def test_the_apps_store_gives_back_its_page_run_batch_and_uploads(copy):
    workspace = Registry(3600, Store(copy / "store")).open(EXPECTED["store"]["page"], "analyst")
    (entry,), (batch,), page = workspace.entries, workspace.account.batches, workspace.recall()
    entry.load()
    assert entry.source.summary().loc["gamma_1", "mean"] == EXPECTED["store"]["gain"]
    assert (entry.label, entry.state, page["shown"]) == ("Run 1", "finished", entry.id)
    names = [sensor.name for sensor in nncgp.Settings.from_toml(page["settings"]).sensors]
    assert names == ["oldest", "best"] and batch.state == "finished"
    assert nncgp.Harmonization.open(batch.results).table["linked"].all()
    workspace.account.tidy()
    assert len(list(workspace.account.uploads.glob("*/*.csv"))) == 2
