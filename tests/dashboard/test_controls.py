"""Every setting and reading option has a control that works, and messages name those controls."""

import ast
import re
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import nncgp
from dashboard.driving import small
from nncgp_dashboard.drawing.naming import as_controls, label
from nncgp_dashboard.server import reader
from nncgp_dashboard.server.folders import Folder
from nncgp_dashboard.server.hosting import Hosting

# They have steps or menus of their own, which test_page.py tries.
ELSEWHERE = {"sensors", "holdout", "priors", "source", "value", "select"}
# For each text box: what is typed, and what that means. A new one needs a line here.
TYPED = {
    **dict.fromkeys(("neighbors", "scales", "chains", "draws", "seed", "thin"), ("3", 3)),
    **dict.fromkeys(("name", "units", "error", "subtract", "site", "sheet"), ("u", "u")),
    **dict.fromkeys(("lon", "lat", "x", "y"), ("u", "u")),
    "bounds": ("0,", "0,"),
    "footprint": ("2.5", 2.5),
    "averaged_over": ("6h", "6h"),
    "filters": ("a > 1 and b < 2", ("a > 1", "b < 2")),
    "covariates": ("a, b^2", ("a", "b^2")),
    "region": ("0,1,2,3", nncgp.Box(0, 1, 2, 3)),
    **dict.fromkeys(("start", "end"), ("2022-02-01", "2022-02-01T00:00:00")),
    "crs": ("EPSG:3035", "EPSG:3035"),
    "position": ("-3, 44", (-3, 44)),
    "stations": ("a.csv", None),
    "time": ("false", False),
    "time_offset": ("12h", "12h"),
    "time_units": ("hours since 2022-02-01",) * 2,
    "time_zone": ("Europe/Paris",) * 2,
    "missing": ("-9, NA", (-9, "NA")),
    "encoding": ("cp1252",) * 2,
}


@pytest.fixture
def tab(headless, tmp_path):
    (tmp_path / "a.csv").write_text("t,x,y,value,u,id\n2022-02-01 00:00,4321000,3210000,3,0.5,A\n")
    opened = headless(Hosting(Folder(tmp_path)))
    opened.session.adopt(small())
    return opened


def entries(kind):
    """Each option of this kind, with all that is to be entered for it and what each means."""
    for field in (field for field in fields(kind) if field.name not in ELSEWHERE):
        options = field.metadata.get("options")
        chosen = (
            [("unset" if o is None else o, o) for o in (*options[1:], options[0])] if options else 0
        )
        yield field.name, chosen or [TYPED[field.name]]


def open_editor(tab):
    tab.press("Add a sensor")
    picker = tab.widget("Or pick from the data folder")
    tab.until(lambda: picker.options)
    picker.value = ["a.csv"]
    tab.press("More reading options")


def test_every_setting_has_a_control_that_sets_it(tab):
    tab.press("More choices")
    for name, tried in entries(nncgp.Settings):
        for entered, meant in tried:
            # The last, since a prior too has a box called Mean.
            [p for p in tab.parts() if getattr(p, "label", "") == label(name)][-1].value = entered
            assert getattr(tab.session.setup.settings, name) == meant, name


def test_every_option_of_a_sensor_has_a_control_that_reaches_the_reader(tab, tmp_path, monkeypatch):
    asked, (swath, _) = [], tab.session.setup.swaths
    monkeypatch.setattr(reader, "call", lambda *_: ())
    monkeypatch.setattr(reader, "read", lambda s: asked.append(s) or replace(swath, sensor=s))
    open_editor(tab)
    for name, tried in entries(nncgp.Sensor):
        control = tab.widget(label(name))
        for entered, meant in tried:
            control.value = entered
            meant = str(tmp_path / entered) if name == "stations" else meant
            tab.until(lambda n=name, m=meant: asked and getattr(asked[-1], n) == m)
        if name in TYPED:
            control.value = ""


def test_a_projected_station_is_read_as_the_boxes_say_and_they_say_it_again(tab):
    open_editor(tab)
    typed = {"CRS": "EPSG:3035", "Time": "t", "Time zone": "-05:00", "Averaged over": "6h"}
    typed |= {"Subtract": "u", "Error": "u", "Site": "id", "Footprint": "25.0"}
    for name, text in typed.items():
        tab.widget(name).value = text
    tab.press("Use this sensor")
    swath = tab.until(lambda: tab.session.setup.swaths[2:])[0]
    assert (swath.x[0], swath.y[0]) == pytest.approx((10, 52))  # that projection's origin
    assert (swath.value[0], swath.error[0], swath.site[0], swath.footprint) == (2.5, 0.5, "A", 25)
    assert swath.time[0] == np.datetime64("2022-02-01T05")
    assert swath.averaged_over == np.timedelta64(6, "h")
    tab.act(f"Files and filters of {swath.name}")
    assert {name: tab.widget(name).value for name in typed} == typed


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Give `thin=1000`, or `value`.", "Give “Thin: 1000”, or “Variable”."),
        ("Give `select={'channel': 5}`.", "Give “Channel: channel 5”."),
        ("Use scales = 1 and own_error = false.", "Use “Scales: 1” and “Own error: no”."),
        (
            'Set time_zone = "-05:00", or set time_units.',
            "Set “Time zone: -05:00”, or set “Time units”.",
        ),
        ("average cannot be 'wide'.", "“Average over (km)” cannot be 'wide'."),
        ("time_zone.csv has time_offset and `tb`; b = gain × a.", None),
    ],
)
def test_messages_name_controls_and_leave_the_users_words_alone(message, shown):
    assert as_controls(message) == (shown or message)


@pytest.mark.slow
def test_no_message_of_the_engine_or_the_app_keeps_a_flag_or_the_key_of_an_option():
    root = Path(nncgp.__file__).parents[1]
    keys = [
        f.name for kind in (nncgp.Settings, nncgp.Sensor) for f in fields(kind) if "_" in f.name
    ]
    raw = re.compile(rf" --[a-z-]+(?![a-z:-])| ({'|'.join(keys)})\b")
    files = [*root.glob("nncgp/**/*.py"), *root.glob("dashboard/nncgp_dashboard/*/**/*.py")]
    kept = []
    for file in (f for f in files if f.parent.name != "cli" and f.name != "exports.py"):
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        kept += [t for t in texts if isinstance(t, str) and raw.search(as_controls(t))]
    assert not kept
