import base64
import io
import zipfile
from html.parser import HTMLParser
from pathlib import Path

import pytest
from PIL import Image

import nncgp
from dashboard import viewing
from dashboard.driving import QUICK
from dashboard.viewing import MARKUP
from nncgp_dashboard.drawing.naming import as_controls
from nncgp_dashboard.report import sections
from nncgp_dashboard.report.document import how_repeated, report_html
from nncgp_dashboard.report.sections import figures_zip

pytestmark = pytest.mark.slow


class Document(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def pictures(self):
        encoded = (link.removeprefix("data:image/png;base64,") for link in self.links)
        return [Image.open(io.BytesIO(base64.b64decode(png, validate=True))) for png in encoded]


@pytest.fixture(scope="module")
def comparison():
    return nncgp.compare(viewing.fit().model)


@pytest.fixture(scope="module")
def report(comparison):
    return Document(
        report_html(
            viewing.fit(),
            sections.Extras(comparison=comparison, folds=comparison),
            {"Shell": "nncgp fit '<a>.nc'"},
        )
    )


def test_the_report_holds_the_answer_the_warnings_and_the_way_to_repeat_it(report, comparison):
    fit = viewing.fit()
    expected = [*nncgp.calibrate(fit).sentences, *fit.warnings, comparison.verdict]
    for words in (*expected, "By cross-validation", "nncgp fit '<a>.nc'"):
        assert as_controls(words) in report.text


def test_the_report_needs_no_other_file_and_users_text_stays_text(report):
    assert not report.tags & {"script", "link", "a", "i"}
    assert all(link.startswith("data:image/png") for link in report.links)
    assert f"{MARKUP} against sim-2-new" in report.text


def test_the_report_and_each_figure_say_unconverged_and_simulated(report):
    assert "[Not converged, Simulated data]" in report.text
    for picture in report.pictures():
        assert picture.info["Warning"] == "Not converged · Simulated data"


def test_a_provisional_run_on_a_plane_is_marked_in_every_figure():
    swaths = nncgp.simulate("square", points=150, seed=1).swaths
    packed = zipfile.ZipFile(io.BytesIO(figures_zip(nncgp.Model(swaths, **QUICK).approximate())))
    assert {"map.png", "discrepancy-1.png", "bias-1-scene.png"} <= set(packed.namelist())
    for name in packed.namelist():
        assert "Provisional" in Image.open(packed.open(name)).info["Warning"]


def test_one_real_converged_sensor_across_the_date_line_has_no_caveat():
    day = nncgp.simulate("day", points=200, region="160,-160,-20,20", seed=1).swaths[1]
    fit = nncgp.Model([nncgp.Swath(day.x, day.y, day.value, sphere=True)], **QUICK).sample()
    report = Document(report_html(fit))
    assert fit.converged and fit.settings.to_toml() in report.text
    assert "How do the sensors differ?" not in report.text
    assert not any(words in report.text for words in ("Simulated", "Not converged", "Provisional"))
    assert not any(picture.info["Warning"] for picture in report.pictures())


def test_only_a_run_that_its_settings_decide_is_said_to_repeat_exactly():
    stored = Path(__file__).parents[2] / "format_2" / "runs"
    fits = [nncgp.load(stored / f"{name}.nc") for name in ("scales", "took-over")]
    assert [how_repeated(fit)[0] for fit in fits] == ["Use its settings", "Run it afresh"]


def test_the_buttons_give_the_report_with_its_settings_and_the_figures(headless, monkeypatch):
    drawn = {"map": sections.Picture("A map", "", b"its pixels")}
    for part in ("differences", "maps", "checks", "comparison"):  # drawn in full by the tests above
        monkeypatch.setattr(sections, f"of_{part}", lambda *_: drawn)
    tab = viewing.show(headless(), viewing.fit(), "Differences")
    chosen = {"Scene value": "251.5", "Match within": "321", "And within (hours)": "23"}
    for label, text in chosen.items():
        tab.widget(label).value = text
    tab.says("321 km and 23 h")
    tab.session.go("Keep")
    tab.press("Report")
    tab.press("Figures")
    said = Document(tab.download("report.html").read().decode()).text
    assert "nncgp fit --settings" in said and "draws = 40" in said
    assert as_controls(viewing.fit().verdict.reason) in said
    assert "251.5" in said and "321 km and 23 h" in said
    assert zipfile.ZipFile(tab.download("figures.zip")).read("map.png") == b"its pixels"
