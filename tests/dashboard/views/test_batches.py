"""Batches of fits that are started on the page."""

import os

import pytest

import nncgp
from dashboard.browsing import PATIENCE
from dashboard.driving import QUICK, small
from nncgp_dashboard.server.batches import Batch
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting
from nncgp_dashboard.server.queues import Queue
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.server.store import Store
from nncgp_dashboard.server.workspaces import Workspace

pytestmark = pytest.mark.slow

BRIEF = nncgp.Settings(**QUICK, chains=1, draws=20)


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


def test_a_batch_is_stopped_outlasts_a_restart_goes_on_and_is_deleted(visit, tmp_path):
    sensors = days(tmp_path / "data[1]", "2001-03-01", "2001-03-02")
    tab = visit(*(sensor.replace(end="2001-03-02") for sensor in sensors))
    tab.session.go("Archive")
    tab.widget("Ignore the sensors' start and end").value = True
    tab.press("Start")
    tab.says("Not finished")
    tab.press("Start")
    tab.until(lambda: not tab.session.loading)
    (batch,) = tab.session.workspace.account.batches
    tab.act("Stop: Drift 1: sim-1-old, sim-2-new")
    tab.says("Stopped before the end")

    tab = visit()
    tab.session.adopt(sidebar := small())
    tab.session.go("Archive")
    tab.says("Stopped before the end")
    tab.act("Name of Drift 1: sim-1-old, sim-2-new", "March")
    tab.act("Go on: March")
    tab.says("2 days not converged")
    tab.widget("Correction (GSICS)")
    tab.widget("Day").value = "2001-03-02"
    tab.press("Open day")
    assert str(tab.until(lambda: tab.session.fit).model.swaths[0].time[0]).startswith("2001-03-02")
    assert (
        tab.session.setup is sidebar and tab.session.workspace.shown.label == "2001-03-02 of March"
    )

    os.utime(batch.results)  # as when it is killed before it has pooled its correction
    tab.session.go("Archive")
    tab.until(lambda: "Correction (GSICS)" not in [getattr(p, "label", "") for p in tab.parts()])
    tab.act("Delete March")
    tab.says("holds no record")
    tab.until(lambda: not list(tmp_path.glob("store/*/batches/*")))


def test_what_cannot_be_started_says_why_and_batches_are_told_apart(visit, tmp_path, monkeypatch):
    tab = visit(*days(tmp_path / "data[1]", "2001-03-01"))
    tab.session.go("Archive")
    tab.widget("Find").value = "channels"
    tab.press("Start")
    tab.says("has no axis of channels")
    tab.widget("Find").value = "harmonize"
    tab.widget("Reference").value = "sim-1-old"
    tab.session.choose("seed", seed=1)
    tab.session.arrange(tab.session.setup.swaths)
    assert tab.widget("Reference").value == "sim-1-old"
    tab.widget("Keep unusable fits").value = True
    tab.widget("Average over (km)").value = "wide"
    tab.press("Start")
    tab.says("takes a number")
    tab.widget("Average over (km)").value = "-5"
    tab.press("Start")
    tab.says("cannot be -5")
    assert "reference sim-1-old · keep unusable yes · average -5" in tab.text()
    with monkeypatch.context() as patch:
        patch.setattr(Batch, "start", lambda *_: None)
        tab.session.choose("draws", draws=21)
        tab.press("Start")
        tab.says("average -5 · draws 21")
    tab.session.adopt(small())
    tab.press("Start")
    tab.says("has no files")
    labels = [batch.label[:10] for batch in tab.session.workspace.account.batches]
    assert labels == ["Missions 1", "Missions 2"]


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
