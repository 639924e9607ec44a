from pathlib import Path

import numpy as np
import pytest

import nncgp
from nncgp_dashboard.server import examples


@pytest.fixture
def source(mirror, monkeypatch, tmp_path):
    def point_at(folder):
        server = mirror(folder)
        monkeypatch.setenv("NNCGP_SENTINEL3_URL", server.url)
        monkeypatch.setenv("NNCGP_WAVES_URL", server.url)
        monkeypatch.setenv("NNCGP_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        return server

    return point_at


@pytest.mark.parametrize(("name", "levels"), [("square", 2), ("three", 3), ("day", 2)])
def test_a_simulated_example_says_so_and_can_be_run(name, levels):
    setup = examples.load(name)
    model = nncgp.Model(setup.swaths, setup.settings)
    assert (len(model.swaths), model.simulated) == (levels, True)
    assert "simulated" in examples.EXAMPLES[name].title


def test_sentinel3_is_downloaded_once(source, real_data):
    server = source(real_data / "sentinel3")
    examples.load("sentinel3")
    setup = examples.load("sentinel3")
    assert len(server.asked) == 16
    assert [len(swath) for swath in setup.swaths] == [48_575, 46_583]
    top = setup.swaths[-1]
    assert sum(box.contains(top.x, top.y, True).sum() for box in setup.settings.holdout) == 5850
    assert not top.simulated


@pytest.mark.parametrize(
    ("name", "fetched", "mirrored"), [("buoy", 3, True), ("missions", 4, False)]
)
def test_a_wave_example_fetches_only_its_own_files_and_has_its_known_answer(
    source, real_data, tmp_path, monkeypatch, name, fetched, mirrored
):
    for line in Path(examples.__file__).with_name("waves.txt").read_text().splitlines():
        path = tmp_path / "site" / line.split()[0 if mirrored else 2]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(next((real_data / "waves").rglob(path.name)))
    server = source(tmp_path / "site")
    if not mirrored:
        monkeypatch.delenv("NNCGP_WAVES_URL")
        monkeypatch.setitem(examples._URLS, "waves", server.url)
    setup = examples.load(name)
    assert len(server.asked) == fetched
    assert not nncgp.Model(setup.swaths, setup.settings).simulated
    raw = setup.swaths[0]
    calibrated = nncgp.read(raw.sensor.replace(value="SWH_KU_CAL"))
    slope = np.polyfit(raw.value, calibrated.value, 1)[0]
    assert f"A slope of {slope:.2f}" in examples.known_answer(name, setup.swaths)
    assert not examples.known_answer(name, setup.swaths[::-1])


def test_a_download_that_differs_is_refused_and_not_kept(source, tmp_path):
    name = Path(examples.__file__).with_name("sentinel3.txt").read_text().split()[0]
    (tmp_path / "site/s3a").mkdir(parents=True)
    (tmp_path / "site" / name).write_text("something else")
    source(tmp_path / "site")
    with pytest.raises(nncgp.InputError, match="checksum"):
        examples.load("sentinel3")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_offline_the_page_says_so_and_keeps_its_data(source, headless):
    source(None)
    tab = headless()
    tab.widget("Data").value = "three"
    tab.says("sim-3-new")
    tab.widget("Data").value = "sentinel3"
    tab.says("Check that the server is online")
    assert tab.widget("Data").value == "three"
    assert not tab.widget("Run").disabled
