"""What the archive's form gives to a batch."""

from dashboard.driving import small
from nncgp_dashboard import batching


def test_the_scene_value_goes_to_the_kinds_of_batch_that_take_one(headless, monkeypatch):
    given = []
    monkeypatch.setattr(batching, "start", lambda _, kind, **more: given.append(more.get("scene")))
    tab = headless()
    tab.session.adopt(small())
    tab.session.go("Archive")
    tab.press("Start")
    tab.widget("Scene value").value = "warm"
    tab.press("Start")
    tab.says("“Scene value” takes a number")
    tab.widget("Scene value").value = "245.5"
    for kind in ("batch", "harmonize", "channels"):
        tab.widget("Find").value = kind
        tab.press("Start")
    assert given == [None, 245.5, 245.5, None]
