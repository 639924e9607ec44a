import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nncgp
from nncgp_dashboard.server import examples


@pytest.fixture
def source(mirror, monkeypatch, tmp_path):
    def point_at(folder):
        server = mirror(folder)
        for name in examples._URLS:
            monkeypatch.setenv(f"NNCGP_{name.upper()}_URL", server.url)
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
    assert examples.opening() == "sentinel3"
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


def stand_in(name, path):
    """A file laid out as the instrument's own, which reads 200 K plus the number of the line."""
    lines = np.arange(1700 if name == "ssmis" else 6)
    line, pixel = (axis.ravel() for axis in np.meshgrid(lines, np.arange(90), indexing="ij"))
    columns = {"lon": pixel / 10, "lat": line / 100, "brightnessTemperature_channel_5": 200 + line}
    if name == "ssmis":
        np.savez(path, data=np.column_stack(list(columns.values())))
    else:
        more = {"scanLineNumber": 321 + line, "time": "2018-11-22 12:00"}
        pd.DataFrame(columns | more).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("name", "slope", "offset", "lines"),
    [("hirs", 0.96, 10.165, range(6)), ("ssmis", 1.03, -9.036, range(1150, 1700))],
)
def test_an_instrument_is_cut_by_the_line_that_is_stated_and_the_app_then_opens_on_it(
    source, tmp_path, monkeypatch, name, slope, offset, lines
):
    example = examples.EXAMPLES[name]
    file = stand_in(name, tmp_path / ("site.npz" if name == "ssmis" else "site.csv"))
    monkeypatch.setitem(
        examples.EXAMPLES, name, replace(example, cut=replace(example.cut, source=file.name))
    )
    checksum = hashlib.sha256(file.read_bytes()).hexdigest()
    (registry := tmp_path / "files.txt").write_text(f"{file.name} sha256:{checksum}")
    source(tmp_path)
    assert examples.opening() == "day"
    with monkeypatch.context() as patch:
        patch.setattr(examples, "_registry", lambda example: registry)
        even, odd = swaths = examples.load(name).swaths
    assert np.unique(odd.value) - 200 == pytest.approx(lines[1::2])
    assert slope * np.unique(even.value) + offset - 200 == pytest.approx(lines[::2], abs=1e-3)
    for words in (example.about, examples.known_answer(name, swaths)):
        assert f"{slope} × even" in words and f"{abs(offset)} K" in words
    assert "cut in two" in example.title and examples.opening() == name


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
