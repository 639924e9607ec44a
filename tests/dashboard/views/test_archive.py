import shutil

import numpy as np
import pytest
import xarray as xr

import nncgp
from dashboard import viewing
from dashboard.viewing import ESCAPED, plotted
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting

pytestmark = pytest.mark.slow


@pytest.fixture
def data(tmp_path_factory, tmp_path):
    record = viewing.archive(tmp_path_factory.getbasetemp()) / "march"
    return shutil.copytree(record, tmp_path / "data" / "march")


@pytest.fixture
def visit(headless):
    def open_archive(folder):
        tab = headless(Hosting(folder and Folder(folder)))
        tab.session.go("Archive")
        return tab

    return open_archive


def open_day(tab, day):
    tab.widget("Day").value = day
    tab.press("Open day")


def days(series):
    return [int(str(day)[8:10]) for day in series["x"]]


def test_the_drift_is_drawn_with_bad_days_marked_and_explained(visit, data):
    tab = visit(data.parent)
    slope = plotted(tab, "Slope", "Daily estimate, with 95% band")
    saved = xr.load_dataset(data / "record.nc")["slope"].to_numpy().ravel()
    np.testing.assert_array_equal(slope["y"], saved[[0, 2, 4]])
    assert days(plotted(tab, "Bias", "Failed")) == [2]
    assert days(plotted(tab, "Bias", "Missing")) == [4]
    assert days(plotted(tab, "Bias", "Not converged")) == [1, 3, 5]
    assert "<b>2001-03-02</b>" in tab.text() and "Simulated" in tab.text()
    assert ESCAPED in tab.text() and not viewing.injected(tab)


def test_a_failed_file_is_named_without_the_servers_folders(visit, data, tmp_path_factory):
    tab = visit(data.parent)
    tab.says("Days without a result")
    open_day(tab, "2001-03-02")
    tab.says("has no run")
    assert "2001-03-02.nc" in tab.text()
    assert tmp_path_factory.getbasetemp().name not in tab.text()


@pytest.mark.parametrize(
    ("day", "words"),
    [
        ("2001-03-02", "2001-03-02 has no run"),
        ("1999-01-01", "The record has no day"),
        ("soon", "The record has no day"),
        ("", "Type a day"),
    ],
)
def test_a_day_without_a_run_says_why(visit, data, day, words):
    open_day(tab := visit(data.parent), day)
    tab.says(words)
    assert not tab.session.workspace.entries


def test_links_that_leave_the_data_folder_are_not_followed(visit, data, tmp_path):
    tab = visit(data.parent)
    tab.says("Days without a result")
    (run,) = (path for path in data.rglob("*03-03*") if "run" in str(path.relative_to(data)))
    run.symlink_to(run.rename(tmp_path / "run.nc"))
    open_day(tab, "2001-03-03")
    tab.says("outside the data folder")

    record = data / "record.nc"
    record.symlink_to(record.rename(tmp_path / "record.nc"))
    tab.press("Look again")
    tab.says("The data folder holds no record")
    assert not tab.session.workspace.entries


def test_a_broken_record_is_refused_and_a_mended_one_opens(visit, data):
    whole = (data / "record.nc").read_bytes()
    (data / "record.nc").write_bytes(whole[:100])
    tab = visit(data.parent)
    tab.says('role="alert"')
    assert "Something went wrong" not in tab.text()
    (data / "record.nc").write_bytes(whole)
    tab.press("Look again")
    tab.says("Days without a result")


def test_a_record_of_which_no_day_is_fitted_yet_draws_no_empty_plots(visit, data, monkeypatch):
    table = nncgp.Record.table
    monkeypatch.setattr(
        nncgp.Record, "table", lambda *given: table(*given).assign(status="pending")
    )
    assert visit(data.parent).says("No results yet")


def test_without_a_data_folder_the_page_says_how_to_give_one(visit):
    assert visit(None).says("gives it a data folder")
