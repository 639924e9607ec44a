"""Batches of fits that are started on the page, and what can be done with their corrections."""

import zipfile

import netCDF4
import numpy as np
import pytest
import xarray as xr

import nncgp
from dashboard.browsing import PATIENCE
from dashboard.driving import QUICK, small
from dashboard.viewing import ESCAPED, MARKUP, injected, plotted
from nncgp_dashboard.server.batches import Batch
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting
from nncgp_dashboard.server.jobs import Queue
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.server.store import Store
from nncgp_dashboard.server.workspaces import Workspace

BRIEF = nncgp.Settings(**QUICK, chains=1, draws=20)
BIASES = {4: 3.0, 7: -2.0}


@pytest.fixture
def visit(headless, tmp_path):
    """`visit(*sensors)` opens a page of one visitor's, as after a restart of the server."""

    def open_page(*sensors):
        account = Store(tmp_path / "store").account("one")
        tab = headless(Hosting(Folder(tmp_path / "data[1]")), Workspace(account))
        tab.session.adopt(Setup.read(BRIEF.replace(sensors=sensors)))
        return tab

    (tmp_path / "data[1]").mkdir()
    return open_page


def days(folder, *dates):
    for date in dates:
        made = nncgp.simulate("day", points=50, region="0,9,40,45", evolving=False, date=date)
        made.save(folder, dated=True)
    return [nncgp.Sensor(folder / name) for name in ("sim-1-old", "sim-2-new")]


def pick(tab, *files):
    picker = tab.widget("Or pick from the data folder")
    tab.until(lambda: set(files) <= set(picker.options))
    picker.value = list(files)


def test_one_click_fits_every_channel_whose_corrections_then_go_on_files(visit, tmp_path):
    made, rng = nncgp.simulate("day", points=40, region="0,60,40,42"), np.random.default_rng(0)
    at, data = made.swaths[0], tmp_path / "data[1]"
    for name, biases in (("old", list(BIASES.values())), ("new", [0, 0])):
        tb = made.truth[0][:, None] + biases + rng.normal(0, 0.2, (40, 2))
        axes = {"lon": ("obs", at.x), "lat": ("obs", at.y), "channel": list(BIASES)}
        sounder = xr.Dataset({"tb": (("obs", "channel"), tb, {"units": "K"})}, axes)
        sounder.to_netcdf(data / f"{name}.nc")
    old, new = (nncgp.Sensor(data / f"{n}.nc", select={"channel": 4}) for n in ("old", "new"))
    tab = visit(old.replace(name=MARKUP), new)
    tab.press("Fit every channel")
    drawn = plotted(tab, "Bias by channel", MARKUP)
    np.testing.assert_allclose(drawn["y"], list(BIASES.values()), atol=0.5)
    assert "Not converged" in tab.text() and ESCAPED in tab.text() and not injected(tab)

    tab.press("Correction (NetCDF)")
    saved = tab.download("correction.nc").read()
    assert b"old.nc" in saved and tmp_path.name.encode() not in saved
    tab.press("Correction (GSICS)")
    with netCDF4.Dataset("gsics.nc", memory=tab.download("gsics.nc").read()) as gsics:
        np.testing.assert_allclose(gsics["std_scene_tb_bias"][0], list(BIASES.values()), atol=0.5)

    assert tab.widget("Corrected copies").disabled
    pick(tab, "old.nc")
    tab.press("Corrected copies")
    copy = zipfile.ZipFile(tab.download("corrected.zip")).extract("old.nc", tmp_path / "copies")
    assert abs(xr.load_dataset(copy)["tb"] - sounder["tb"]).mean() < 0.5
    assert "Corrected 80 values in 1 file" in tab.text() and "About the correction" in tab.text()
    (data / "cut.nc").write_bytes(saved[:900])
    tab.press("Look again")
    pick(tab, "cut.nc")
    tab.press("Corrected copies")
    tab.says('role="alert">')
    assert "cut.nc" in tab.text().split('role="alert"')[1] and tmp_path.name not in tab.text()


def test_a_batch_is_stopped_outlasts_a_restart_goes_on_and_is_deleted(visit, tmp_path):
    sensors = days(tmp_path / "data[1]", "2001-03-01", "2001-03-02")
    tab = visit(*(sensor.replace(end="2001-03-02") for sensor in sensors))
    tab.session.go("Archive")
    tab.widget("Ignore the sensors' start and end").value = True
    tab.press("Start")
    tab.says("Not finished")
    tab.act("Stop: Drift: sim-1-old, sim-2-new")
    tab.says("Stopped before the end")

    tab = visit()
    tab.session.go("Archive")
    tab.says("Stopped before the end")
    tab.act("Go on: Drift: sim-1-old, sim-2-new")
    tab.says("2 days not converged")
    tab.widget("Correction (GSICS)")
    tab.widget("Day").value = "2001-03-02"
    tab.press("Open day")
    assert str(tab.until(lambda: tab.session.fit).model.swaths[0].time[0]).startswith("2001-03-02")

    tab.session.go("Archive")
    tab.act("Delete Drift: sim-1-old, sim-2-new")
    tab.act("Delete Drift: sim-1-old, sim-2-new for good")
    tab.says("holds no record")
    tab.until(lambda: not list(tmp_path.glob("store/*/batches/*")))


def test_a_harmonization_shows_its_missions_series_and_links(visit, tmp_path):
    old, new = days(tmp_path / "data[1]", "2001-03-01")
    early = days(tmp_path / "data[1]" / "early", "1999-01-01")[0].replace(name="early")
    tab = visit(new, old.replace(name=MARKUP), early)
    tab.session.go("Archive")
    tab.widget("Find").value = "harmonize"
    tab.widget("Reference").value = "sim-2-new"
    tab.press("Start")
    tab.says("Its 2 fits")
    result = nncgp.Harmonization.open(tab.session.workspace.record.results)
    own = result.series.set_index("mission").loc[MARKUP]
    np.testing.assert_allclose(plotted(tab, "As measured", MARKUP)["y"], own["before"])
    np.testing.assert_allclose(plotted(tab, "On the reference", MARKUP)["y"], own["after"])
    link = plotted(tab, "Slope of", "This link, with 95% band")
    np.testing.assert_allclose(link["y"], result.links["slope"].item())
    assert "1 of 2 missions" in tab.text() and "early is unlinked" in tab.text()
    assert "Not converged" in tab.text() and ESCAPED in tab.text() and not injected(tab)

    tab.press("Correction (NetCDF)")
    (saved := tmp_path / "corrections.nc").write_bytes(tab.download("correction.nc").read())
    assert tmp_path.name.encode() not in saved.read_bytes()
    assert nncgp.Harmonization.open(saved).table.equals(result.table)


def test_what_cannot_be_started_says_why(visit, tmp_path):
    tab = visit(*days(tmp_path / "data[1]", "2001-03-01"))
    tab.session.go("Archive")
    tab.widget("Find").value = "channels"
    tab.press("Start")
    tab.says("has no axis of channels")
    tab.widget("Find").value = "harmonize"
    tab.widget("Average over (km)").value = "wide"
    tab.press("Start")
    tab.says("average cannot be")
    tab.session.adopt(small())
    tab.press("Start")
    tab.says("has no files")
    assert [batch.state for batch in tab.session.workspace.account.batches] == ["failed"]


def test_a_batch_waits_its_turn_and_ends_when_the_store_is_full(tmp_path):
    settings = BRIEF.replace(sensors=days(tmp_path, "2001-03-01")).to_toml()
    batch, queue = Batch(tmp_path / "one", "batch", "Drift", settings, {}), Queue(1)
    queue.join("a run")
    batch.start(Store(tmp_path, limit=1).check_room, queue)
    assert batch.progress().state == "queued"
    queue.leave("a run")
    assert batch.wait(PATIENCE) and "no room" in Batch.find(batch.folder).progress().error
    queue.join("another")
    assert not queue.position("another")
