"""The whole page, driven from Python."""

import gc
import re
import time
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import panel_material_ui as pmui
import pytest
import xarray as xr

import nncgp
from dashboard.browsing import PATIENCE
from dashboard.driving import Tab, small
from nncgp_dashboard import history, views
from nncgp_dashboard.server import exports
from nncgp_dashboard.server.examples import SAMPLE_DATA
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting
from nncgp_dashboard.views.table import VIEWS, Listing

pytestmark = pytest.mark.brief_warm_up


@pytest.fixture
def tab(headless, tmp_path):
    opened = headless(Hosting(Folder(tmp_path)))
    opened.session.adopt(small(), example="three")
    return opened


def add(tab, *files):
    tab.press("Use your own files" if tab.session.workspace.example else "Add a sensor")
    pick(tab, *files)


def pick(tab, *files):
    picker = tab.widget("Or pick from the data folder")
    tab.until(lambda: set(files) <= set(picker.options))
    picker.value = list(files)


def accept(tab):
    tab.press("Use this sensor")  # while the files are still being read
    tab.until(lambda: tab.session.editing is None)


def edit_prior(tab, name, **arguments):
    tab.says("Prior of gamma_1")
    tab.widget("Parameter").value = name
    tab.says(f"Prior of {name}")
    for label, text in arguments.items():
        tab.widget(label).value = text


@pytest.mark.slow
def test_the_order_of_the_sensors_and_the_neighbor_count_change_the_model_that_is_run(tab):
    tab.act("Move sim-2-new up")
    tab.widget("Neighbors").value = "2"
    fit = tab.run()
    assert [swath.name for swath in fit.model.swaths] == ["sim-2-new", "sim-1-old"]
    assert fit.settings.neighbors == 2
    wider = tab.session.model.sample(neighbors=9, draws=2)
    assert len(fit.explain(-40, 35).neighbors) < len(wider.explain(-40, 35).neighbors)


def test_priors_follow_their_sensors_and_every_change_can_be_undone(tab):
    noise, gain = nncgp.InverseGamma(3, 1), nncgp.Normal(1, 0.1)
    tab.session.choose("priors", priors={"tau2_1": noise, "gamma_1": gain})
    first = tab.session.setup
    tab.act("Move sim-2-new up")
    assert tab.session.model.settings.priors == {"tau2_2": noise}
    tab.says("The prior of gamma_1 was for the sensors as they stood")
    tab.act("Name of sensor 2", "older")
    tab.act("Move older up")
    assert tab.session.model.settings.priors == first.settings.priors
    tab.act("Remove older")
    assert tab.session.model.settings.priors == {}
    for _ in range(4):
        tab.press("Undo")
    assert tab.session.setup == first and tab.session.workspace.example == "three"


def test_a_press_reaches_the_row_that_the_browser_showed_or_none(tab):
    rows = next(part for part in tab.parts() if "Remove sim-1-old" in str(getattr(part, "rows", 0)))
    press = {"row": 0, "key": rows.rows[0]["key"], "action": "remove", "texts": []}
    tab.act("Move sim-2-new up")
    rows._handle_msg(press)
    rows._handle_msg(press)
    assert [swath.name for swath in tab.session.setup.swaths] == ["sim-2-new"]


@pytest.mark.slow
def test_a_prior_changes_the_model_that_is_run(tab):
    edit_prior(tab, "gamma_1", Mean="0.5", Sd="0.001")
    tab.says("95% from 0.498 to 0.502")
    assert "over its posterior" not in tab.text()
    assert tab.run().summary()["mean"]["gamma_1"] == pytest.approx(0.5, abs=0.005)
    tab.says("Prior of gamma_1 over its posterior")
    tab.widget("Mean").value_input = "0.7"  # typed, and not yet entered
    assert "95% from 0.698 to 0.702" in tab.text() and not tab.session.stale


@pytest.mark.slow
def test_a_typed_test_region_changes_the_model_that_is_run(tab):
    top = tab.session.setup.swaths[-1]
    inside = int(((top.x >= -45) & (top.x <= -30) & (top.y >= 30) & (top.y <= 45)).sum())
    tab.press("Type one")
    tab.act("West edge of region 1", "-45", "-30", "30", "45")
    tab.says(f"Holds {inside} points")
    assert tab.run().scores["n"] == inside
    tab.act("Delete region 1")
    assert tab.session.model.settings.holdout == ()


def test_a_preset_sets_the_sampler_and_the_priors_and_can_be_undone(tab):
    tab.press("More choices")
    tab.widget("Preset").value = "paper-simulation"
    assert tab.widget("Sampler").value == "gibbs"
    assert tab.session.model.priors["tau2_1"] == nncgp.InverseGamma(2, 1)
    tab.widget("Preset").value = "recommended"
    assert tab.session.setup.settings == nncgp.Settings(draws=40)


def test_a_choice_can_be_left_to_the_pilot_again(tab):
    tab.press("More choices")
    menu = tab.widget("Own error")
    for word, meant in (("yes", True), ("automatic", None)):
        menu.value = menu.options[word]
        assert tab.session.setup.settings.own_error is meant


def test_new_files_take_away_an_automatic_name_and_not_one_that_was_typed(tab, tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.csv").write_text("lon,lat,value\n1,2,3\n")
    tab.session.adopt(tab.session.read(nncgp.Settings(sensors=[{"source": "a.csv", "name": "a"}])))
    for was, file, name in (("a", "b.csv", "b"), ("mine", "c.csv", "mine")):
        tab.act("Name of sensor 1", was)
        tab.act(f"Files and filters of {was}")
        pick(tab, file)
        accept(tab)
        assert [(s.name, Path(s.files[0]).name) for s in tab.session.setup.swaths] == [(name, file)]


def test_the_editor_offers_each_depth_and_two_files_of_one_name_get_two_names(tab, tmp_path):
    rows = [f"{x},40,2022-02-01,{depth},{x / depth}" for x in range(1, 9) for depth in (5, 1)]
    (tmp_path / "a.csv").write_text("\n".join(["lon,lat,time,depth,value", *rows]))
    for test in ("depth == 1", "depth == 5"):
        add(tab, "a.csv")
        tab.widget("Depth or height").value = test
        accept(tab)
    swaths = tab.session.setup.swaths
    assert [(swath.name, swath.value.max()) for swath in swaths] == [("a", 8), ("a 2", 1.6)]


def test_an_impossible_prior_blocks_the_run_until_it_is_mended(tab):
    edit_prior(tab, "tau2_1", Shape="-1")
    tab.says("is impossible")
    assert tab.widget("Run").disabled
    tab.widget("Shape").value = "3"
    assert tab.session.model.priors["tau2_1"].shape == 3 and not tab.widget("Run").disabled


@pytest.mark.parametrize(
    ("edges", "words"),
    [(("100", "120", "0", "10"), "Holds 0 points"), (("-45", "-30", "45", "30"), "has no area")],
)
def test_an_empty_test_region_blocks_the_run_until_it_is_deleted(tab, edges, words):
    tab.press("Type one")
    tab.act("West edge of region 1", *edges)
    tab.says(words)
    assert tab.widget("Run").disabled and ",".join(edges) in tab.session.problem
    tab.act("Delete region 1")
    assert not tab.widget("Run").disabled


def test_a_word_where_a_number_belongs_is_refused_at_its_control(tab):
    tab.widget("Neighbors").value = "many"
    assert "whole number" in tab.widget("Neighbors").helper_text
    assert tab.widget("Run").disabled


def test_an_unreadable_file_is_named_and_leaves_the_sensors_alone(tab, tmp_path):
    (tmp_path / "cut.nc").write_bytes((SAMPLE_DATA / "three/sim-1-old.nc").read_bytes()[:900])
    add(tab, "cut.nc")
    tab.says('role="alert"')
    assert "cut.nc" in tab.text().split('role="alert"')[1]
    assert tab.widget("Use this sensor").disabled
    tab.press("Cancel")
    assert len(tab.session.model.swaths) == 2


def test_a_variable_a_channel_and_a_filter_are_chosen_with_a_preview(tab, tmp_path):
    n, dims = np.arange(20.0), ("spot", "channel")
    xr.Dataset(
        {
            "tb": (dims, np.c_[200 + n, 300 + n], {"units": "K"}),
            "wind": ("spot", n, {"units": "m s-1"}),
        },
        {"lon": ("spot", n), "lat": ("spot", n), "channel": [4, 5]},
    ).to_netcdf(tmp_path / "hirs.nc")
    add(tab, "hirs.nc")
    tab.says("several variables")
    tab.widget("Variable").value = "tb"
    tab.widget("channel").value = 5
    tab.widget("Filters").value = "cloud < 1"
    tab.says('role="alert"')
    assert "cloud" in tab.text().split('role="alert"')[1]
    tab.widget("Filters").value = "wind >= 5"
    tab.says("wind &gt;= 5</td><td>5<")
    accept(tab)
    [swath] = tab.session.setup.swaths
    assert swath.value.tolist() == list(range(305, 320))


def test_ones_own_sensors_come_back_after_a_look_at_an_example(tab):
    tab.session.adopt(own := small())
    tab.widget("Data").value = "square"
    tab.says("sim-2-high")
    tab.widget("Data").value = "own"
    assert tab.session.setup == own


def test_settings_whose_files_are_out_of_reach_apply_without_them(tab, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside")
    (outside / "a.csv").write_text("lon,lat,value\n1,2,3\n")
    nncgp.Settings(neighbors=7, sensors=({"source": outside / "a.csv"},)).save(outside / "s.toml")
    tab.session.load_settings(outside / "s.toml")
    tab.says("outside the data folder")
    assert tab.widget("Neighbors").value == "7"
    assert [swath.name for swath in tab.session.setup.swaths] == ["sim-1-old", "sim-2-new"]


def test_a_file_that_is_no_run_is_refused(tab):
    history.open_file(tab.session, SAMPLE_DATA / "three/sim-1-old.nc")
    tab.says('role="alert"')
    assert "went wrong" not in tab.text()
    assert tab.session.workspace.entries == []


@pytest.mark.slow
def test_a_failed_run_says_why_and_the_next_one_works(tab, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(nncgp.Model, "start", lambda self, **_: 1 / 0)
        assert tab.run() is None
    tab.says("The run failed")
    assert "ZeroDivisionError" in tab.text()
    assert tab.run().draws == 40


@pytest.mark.slow
def test_earlier_runs_are_marked_listed_overlaid_restored_and_deleted(tab):
    first = tab.run()
    tab.says("Not converged")
    assert "Simulated data" in tab.text() and "earlier settings" not in tab.text()
    old, new = tab.session.setup.swaths
    tab.session.arrange([new, replace(old, sensor=nncgp.Sensor(filters="flag == 0"))])
    tab.widget("Neighbors").value = "6"
    assert "earlier settings" in tab.text()
    tab.run()
    tab.session.go("Posterior")
    tab.widget("Overlay Run 1").value = True
    tab.says('Run 1 <span class="badge caution">Not converged')
    overlaid = re.findall(r">(\w+_\d)<(?:(?!<tr>).)*?>([\d.]+) \([\d.]+ to", tab.text())
    noise = first.summary()["mean"]
    swapped = {"tau2_1": noise["tau2_2"], "tau2_2": noise["tau2_1"]}
    assert {name: float(mean) for name, mean in overlaid} == pytest.approx(swapped, rel=0.03)
    tab.session.go("Keep")
    tab.act("Use the settings of Run 1")
    assert tab.session.model.swaths[0].name == "sim-1-old"
    tab.says("Neighbors</td><td>6</td><td>5<")
    assert "Filters of sim-1-old</td><td>flag == 0</td><td>none<" in tab.text()
    tab.act("Delete Run 2: other order, neighbors 6")
    assert len(list(tab.session.workspace.account.folder.glob("runs/*"))) == 1
    assert tab.session.fit is first and "earlier settings" not in tab.text()


@pytest.mark.slow
def test_a_rerun_keeps_what_was_edited_since_and_leaves_other_sensors_alone(tab):
    sensors = [{"source": SAMPLE_DATA / "three/sim-3-new.nc", "thin": 60}]
    own = tab.session.read(small(draws=2).settings.replace(sensors=sensors))
    tab.session.adopt(own)
    tab.run()
    advice = {"neighbors": 3, "sensors": [{"filters": ["scan_angle < 40"]}]}

    def rerun():
        before = tab.session.fit
        history.refit(tab.session, nncgp.Verdict(None, "doubtful", "", advice).apply)
        tab.until(lambda: tab.session.fit is not before and tab.session.progress.done)
        return tab.session.fit.settings

    edited = [{**sensors[0], "filters": ["scan_angle > -40"]}]
    tab.session.adopt(tab.session.read(own.settings.replace(sensors=edited, seed=7)))
    settings = rerun()
    assert (settings.neighbors, settings.seed, tab.session.stale) == (3, 7, False)
    assert settings.sensors[0].filters == ("scan_angle > -40", "scan_angle < 40")
    tab.session.adopt(other := small())
    assert rerun().seed == 7 and tab.session.setup is other


@pytest.mark.slow
def test_one_runs_posterior_is_never_shown_under_the_name_of_another(tab):
    tab.session.go("Posterior")
    tab.run()
    tab.says("Trace of")
    tab.session.go("Keep")
    tab.run()
    tab.session.go("Posterior")
    assert "Trace of" not in tab.text()
    tab.says("Trace of")


@pytest.mark.parametrize(
    "choices",
    [{"baseline": "single"}, {"baseline": "combined"}, {"sampler": "gibbs"}, {"draws": 1}],
)
@pytest.mark.slow
def test_unusual_runs_reach_the_map_and_the_posterior(tab, choices):
    tab.session.choose("test", holdout=["-45,-30,30,45"], **{"draws": 5, **choices})
    tab.run()
    tab.says("Typical error")
    tab.session.go("Posterior")
    tab.says("Posterior of beta_1")
    assert tab.session.notice is None


@pytest.mark.slow
def test_a_run_with_another_test_region_gives_the_draws_of_a_fresh_one(tab):
    for region in ("-44,-36,30,38", "-32,-24,40,48"):
        tab.session.choose("test", holdout=[region])
        fit = tab.run()
    assert fit.posterior.equals(fit.model.sample().posterior)


@pytest.mark.slow
def test_the_exported_python_repeats_a_run_that_was_stopped_by_hand(tab, tmp_path, monkeypatch):
    sources = [SAMPLE_DATA / "tables" / name for name in ("sim-1-old.csv", "sim-2-new.csv")]
    tab.session.arrange([nncgp.read(source, thin=300) for source in sources])
    tab.session.choose("draws", draws=100_000)
    tab.press("Run")
    tab.until(lambda: tab.session.fit and tab.session.fit.draws > 50)
    tab.press("Stop")
    tab.until(lambda: tab.session.progress.done)
    tab.session.go("Keep")
    tab.says("Repeat it exactly")
    tab.press("Settings")
    Path(tmp_path, "settings.toml").write_bytes(tab.download("settings.toml").read())
    (tmp_path / "sample_data").symlink_to(SAMPLE_DATA)
    monkeypatch.chdir(tmp_path)
    exec(exports.PYTHON, made := {})
    again = made["fit"].summary()
    np.testing.assert_allclose(again["mean"], tab.session.fit.summary()["mean"], rtol=1e-12)


@pytest.mark.slow
def test_a_closed_tab_leaves_neither_its_page_nor_its_fit_behind():
    tab = Tab()
    tab.session.adopt(small())
    left = [weakref.ref(part) for part in (tab.run(), tab.page.panel, tab.session)]
    tab.says("Hold-out scores")
    for view in (
        "Validate",
        "Differences",
        "Posterior",
        "Trust",
        "Compare",
        "Keep",
        "Lesson",
        "Archive",
    ):
        tab.session.go(view)
    tab.close()
    del tab
    deadline = time.monotonic() + PATIENCE  # for work that was under way
    while alive := [type(ref()) for ref in left if ref() is not None]:
        assert time.monotonic() < deadline, alive
        time.sleep(0.2)
        gc.collect()


@pytest.mark.slow
def test_a_view_is_one_file_and_one_line_of_the_table(headless, tmp_path, monkeypatch):
    (tmp_path / "clock.py").write_text(
        "from nncgp_dashboard.drawing import theme\n"
        "from nncgp_dashboard.views.base import FitView\n"
        "class ClockView(FitView):\n"
        "    promise = 'The draws are counted here.'\n"
        "    def show(self):\n"
        "        self.body.objects = [theme.text(f'Counted {self.fit.draws}')]\n"
    )
    monkeypatch.setattr(views, "__path__", [*views.__path__, str(tmp_path)])
    monkeypatch.setitem(VIEWS, "Clock", Listing("clock.ClockView", "timer"))
    tab = headless()
    tab.session.adopt(small())
    menu = next(part for part in tab.parts() if isinstance(part, pmui.TabMenu))
    menu.active = [item["label"] for item in menu.items].index("Clock")
    tab.says("The draws are counted here.")
    tab.run()
    tab.says("Counted 40")
