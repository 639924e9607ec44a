import pytest

import nncgp
from dashboard.driving import small
from nncgp_dashboard.server import workspaces
from nncgp_dashboard.server.jobs import Job
from nncgp_dashboard.server.workspaces import Entry, Registry, Workspace


def test_a_workspace_is_found_only_by_its_id_and_its_owner():
    registry = Registry(keep=3600)
    mine = registry.open(None, "a")
    assert registry.open(mine.id, "a") is mine
    assert registry.open(mine.id, "b") is not mine
    assert registry.open(mine.id, None) is not mine


def test_a_visitor_cannot_choose_an_id():
    assert Registry(keep=3600).open("chosen", None).id != "chosen"


def test_an_abandoned_workspace_loses_its_run_and_uploads_and_others_keep_theirs():
    registry, setup = Registry(keep=3600), small(draws=100_000)
    abandoned, watched = registry.open(None, None), registry.open(None, None)
    job = Job(nncgp.Model(setup.swaths, setup.settings))
    abandoned.entries = [Entry("Run 1", setup, job)]
    gone, kept = abandoned.upload_folder(0), watched.upload_folder(0)
    abandoned.seen -= 3601
    registry.sweep()
    assert job.wait(120)
    assert job.progress().state == "stopped"
    assert (gone.exists(), kept.exists()) == (False, True)
    assert registry.open(abandoned.id, None) is not abandoned
    assert registry.open(watched.id, None) is watched
    watched.release()


def test_an_open_page_keeps_its_workspace_however_long_it_stalls(headless):
    registry = Registry(keep=3600)
    workspace = registry.open(None, None)
    tab = headless(workspace=workspace)
    workspace.seen -= 3601
    registry.sweep()
    assert len(registry) == 1
    tab.page.close()
    registry.sweep()
    assert len(registry) == 1  # `keep` counts from the closing
    workspace.seen -= 3601
    registry.sweep()
    assert len(registry) == 0


def test_uploads_are_limited_in_all(monkeypatch):
    monkeypatch.setattr(workspaces, "MAX_UPLOADED_BYTES", 100)
    workspace = Workspace()
    (workspace.upload_folder(60) / "a.csv").write_bytes(bytes(60))
    with pytest.raises(nncgp.InputError, match="GB of uploads"):
        workspace.upload_folder(60)
    workspace.release()
