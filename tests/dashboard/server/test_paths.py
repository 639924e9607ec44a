from dataclasses import replace

import netCDF4
import pandas as pd
import pytest

import nncgp
from dashboard.driving import small
from nncgp_dashboard import history, serve
from nncgp_dashboard.server import exports, paths
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting
from nncgp_dashboard.server.setups import Setup


def write(swath, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({"lon": swath.x, "lat": swath.y, "value": swath.value}).to_csv(path, index=False)
    return path


def attributes(content):
    with netCDF4.Dataset("in memory", memory=content) as file:
        return str([group.__dict__ for group in (file, *file.groups.values())])


def test_uploads_go_by_their_names_and_namesakes_are_told_apart(tmp_path):
    uploads, data = tmp_path / "uploads", tmp_path / "data"
    sources = [
        [uploads / "x/day.nc", uploads / "x/a.nc", tmp_path / "elsewhere/b.nc"],
        [uploads / "y/day.nc", data / "new/*.nc"],
    ]
    swaths = [
        replace(swath, sensor=nncgp.Sensor(source=source))
        for swath, source in zip(small().swaths, sources, strict=True)
    ]
    assert [swath.sensor.source for swath in paths.portable(swaths, [data], uploads)] == [
        ("1/day.nc", "a.nc", "b.nc"),
        ("2/day.nc", "new/*.nc"),
    ]


@pytest.mark.slow
def test_no_export_holds_the_servers_folders_and_its_settings_load_again(headless, tmp_path):
    data, setup = tmp_path / "secret[1]", small()
    tab = headless(Hosting(Folder(write(setup.swaths[0], data / "old/a.csv").parents[1])))
    (data / "old/notes.md").write_text("So that a note names the folder.")
    account = tab.session.workspace.account
    upload = write(setup.swaths[1], account.upload_folder(0) / "new.csv")
    sensors = [{"source": "old"}, {"source": upload}]
    tab.session.adopt(tab.session.read(setup.settings.replace(sensors=sensors)))
    fit = tab.run()
    nncgp.calibrate(fit).save(tmp_path / "correction.nc")
    files = (
        exports.run_file(fit),
        exports.map_file(fit, step=10),
        (tmp_path / "correction.nc").read_bytes(),
    )
    settings = tab.session.settings_file(tab.session.setup)
    said = " ".join([*map(attributes, files), settings.decode(), *fit.warnings, tab.text()])
    assert "notes.md" in said and "new.csv" in said
    assert tmp_path.name not in said and account.store.root.name not in said

    (tmp_path / "settings.toml").write_bytes(settings)
    tab.session.arrange([])
    tab.session.load_settings(tmp_path / "settings.toml")
    tab.says("Applied settings.toml")
    assert [len(swath) for swath in tab.session.setup.swaths] == [300, 300]


def test_settings_find_the_upload_that_they_were_saved_with_and_never_guess(headless, tmp_path):
    tab, swaths = headless(), small().swaths
    account, file = tab.session.workspace.account, tmp_path / "settings.toml"
    meant = write(swaths[0], account.upload_folder(0) / "day.csv")
    file.write_bytes(tab.session.settings_file(Setup((nncgp.read(meant),))))
    newer = write(swaths[1], account.upload_folder(0) / "day.csv")

    def load():
        tab.session.load_settings(file)
        return tab.until(lambda: tab.session.notice)[0]

    assert load() == "Applied settings.toml." and tab.session.setup.swaths[0].files == (str(meant),)
    meant.write_text(meant.read_text() + "0,0,0\n")
    assert "2 different uploads are called day.csv" in load()
    meant.unlink()
    assert "saved with another day.csv" in load()
    assert tab.session.setup.swaths[0].files == (str(newer),)


@pytest.mark.slow
def test_a_run_file_from_the_archive_is_exported_without_its_folders(headless, tmp_path):
    setup = small(draws=2)
    swaths = [nncgp.read(write(s, tmp_path / "mïssion" / f"{s.name}.csv")) for s in setup.swaths]
    nncgp.Model(swaths, setup.settings).sample().save(tmp_path / "day.nc")
    assert tmp_path.name in attributes((tmp_path / "day.nc").read_bytes())
    history.open_file((tab := headless()).session, tmp_path / "day.nc")
    said = attributes(exports.run_file(tab.until(lambda: tab.session.fit)))
    assert "sim-1-old.csv" in said and tmp_path.name not in said


@pytest.mark.parametrize("source", ["*.csv", "a.csv", "."])
def test_brackets_in_a_folders_name_are_no_pattern(tmp_path, monkeypatch, source):
    for folder, value in (("data[1]", 1), ("data1", 2)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.csv").write_text(f"lon,lat,value\n0,0,{value}\n")
    hosting = Hosting(Folder(tmp_path / "data[1]"))
    once = hosting.admit(nncgp.Sensor(source=source), None)
    monkeypatch.chdir(tmp_path / "data[1]")
    (given,) = serve._hosting([source], None, None, None, "day", 30, None, 10).start.sensors
    for sensor in (once, hosting.admit(once, None), given):
        assert nncgp.read(sensor).value.tolist() == [1]
