import html
import zipfile

import pandas as pd
import pytest

import nncgp
from dashboard import viewing
from dashboard.viewing import ESCAPED, show

pytestmark = pytest.mark.slow


def test_sensors_are_validated_without_a_run_and_again_once_corrected(headless, monkeypatch):
    monkeypatch.setattr("nncgp.plot.save_validation", lambda *_: [])
    tab, setup = headless(), viewing.setup()
    tab.session.adopt(setup)
    tab.session.go("Validate")
    tab.widget("Window (hours)").value = "soon"
    tab.says("Give a number above 0")
    tab.widget("Distance").value, tab.widget("Window (hours)").value = "200", "24"
    expected = nncgp.validate(setup.swaths, distance=200, window=24)
    tab.says(html.escape(expected.sentences[0]))
    tab.says("Taylor diagram against")
    assert ESCAPED in tab.text() and not viewing.injected(tab)
    tab.press("Tables and figures")
    with zipfile.ZipFile(tab.download("validation.zip")) as zipped:
        table = pd.read_csv(zipped.open("matchups.csv"))
    assert len(table) == len(expected.matchups) and "corrected" not in table
    show(tab, viewing.fit(), "Validate").says("Once corrected")
