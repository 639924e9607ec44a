"""What outlasts a page and a restart, and for whom. A new `Registry` is a restarted server."""

import pytest

import nncgp
from dashboard.driving import small
from nncgp_dashboard import history
from nncgp_dashboard.server import store
from nncgp_dashboard.server.examples import SAMPLE_DATA
from nncgp_dashboard.server.store import Store
from nncgp_dashboard.server.workspaces import Registry, Workspace


@pytest.fixture
def restart(tmp_path):
    return lambda limit=1e9: Registry(3600, Store(tmp_path / "store", limit))


def on_uploads(tab, **choices):
    """Put two uploaded tables in the sidebar."""
    sensors = []
    for name in ("sim-1-old.csv", "sim-2-new.csv"):
        path = tab.session.workspace.account.upload_folder(0) / name
        path.write_bytes((SAMPLE_DATA / "tables" / name).read_bytes())
        sensors.append({"source": path, "thin": 200})
    tab.session.adopt(tab.session.read(small(**choices).settings.replace(sensors=sensors)))
    return tab


def test_a_workspace_is_found_only_by_its_id_and_its_owner(restart):
    registry = restart()
    mine = registry.open(None, "a")
    assert registry.open(mine.id, "a") is mine
    assert registry.open(mine.id, "b").account is not mine.account
    assert registry.open(mine.id, None).account is not mine.account
    assert registry.open("chosen", None).id != "chosen"


@pytest.mark.slow
def test_a_page_its_run_and_its_uploads_are_back_after_a_restart_for_their_owner_alone(
    restart, headless
):
    before = on_uploads(headless(workspace=restart().open(None, "a")))
    means, page, run = (
        before.run().summary()["mean"],
        before.session.workspace.id,
        before.session.workspace.shown.id,
    )
    before.widget("Neighbors").value = "7"

    registry = restart()
    for user in ("b", None):
        other = headless(workspace=registry.open(page, user))
        assert not other.session.workspace.entries and not history.follow_link(other.session, run)
    after = headless(workspace=registry.open(page, "a"))
    after.session.begin()
    assert after.until(lambda: after.session.fit).summary()["mean"].equals(means)
    assert after.widget("Neighbors").value == "7" and after.session.stale
    after.session.go("Keep")
    after.says("sim-2-new.csv")
    assert "slope" in after.text()
    after.act("Use the settings of Run 1")
    assert not after.session.stale


@pytest.mark.slow
def test_without_sign_in_a_browser_lists_only_its_own_runs_and_a_link_gives_a_copy(
    restart, headless
):
    mine = headless(workspace=restart().open(None, None, "my cookie"))
    mine.session.adopt(small(draws=2))
    mine.run()
    registry = restart()
    assert [entry.label for entry in registry.open(None, None, "my cookie").entries] == ["Run 1"]
    theirs = headless(workspace=registry.open(None, None, "their cookie"))
    assert not theirs.session.workspace.entries
    assert history.follow_link(theirs.session, mine.session.workspace.shown.id)
    assert theirs.until(lambda: theirs.session.fit).draws == 2
    history.delete(theirs.session, theirs.session.workspace.shown)
    assert mine.session.workspace.shown.saved


@pytest.mark.slow
def test_an_abandoned_run_is_stopped_and_kept_and_an_unused_upload_is_not(restart, headless):
    registry = restart()
    tab = on_uploads(headless(workspace=registry.open(None, None, "cookie")), draws=100_000)
    workspace = tab.session.workspace
    stray = workspace.account.upload_folder(0)
    tab.press("Run")
    tab.until(lambda: tab.session.fit and tab.session.fit.draws)
    entry, job = workspace.shown, workspace.shown.source
    workspace.seen -= 3601
    registry.sweep()
    assert len(registry) == 1  # an open page keeps it, however long it stalls
    tab.page.close()
    registry.sweep()
    assert len(registry) == 1  # `keep` counts from the closing
    workspace.seen -= 3601
    registry.sweep()
    assert len(registry) == 0 and job.wait(120)
    assert (entry.state, entry.saved, stray.exists()) == ("stopped", True, False)
    assert len(list(workspace.account.uploads.glob("*/*.csv"))) == 2


def test_a_full_store_refuses_runs_and_uploads_and_says_its_size(restart, headless):
    tab = headless(workspace=restart(limit=1000).open(None, None))
    tab.session.adopt(small())
    tab.press("Run")
    tab.says("of its 1e-06 GB")
    assert not tab.session.workspace.entries
    with pytest.raises(nncgp.InputError, match="no room"):
        tab.session.workspace.account.upload_folder(2000)


def test_one_visitors_uploads_are_limited_in_all(monkeypatch):
    monkeypatch.setattr(store, "MAX_UPLOADED_BYTES", 100)
    account = Workspace().account
    (account.upload_folder(60) / "a.csv").write_bytes(bytes(60))
    with pytest.raises(nncgp.InputError, match="GB of uploads"):
        account.upload_folder(60)
