"""The gallery's pages are its scripts, and the scripts give the real files' known answers."""

import re

import pytest
from PIL import Image

from gallery import GALLERY, SCRIPTS, draft, make
from manual_examples import BLOCK, shown

RENEW = "Run: python tools/gallery.py"
NUMBER = r"-?\d+(?:\.\d+)?"


def numbers(text):
    return [float(found) for found in re.findall(NUMBER, text)]


@pytest.fixture
def quickly(real_data, tmp_path, monkeypatch):
    """What a script prints in its quick mode. It must draw every picture of its page."""
    monkeypatch.setattr("nncgp.prediction.cells._CELLS_ACROSS", 20)

    def printed(name):
        page = make(GALLERY / f"{name}.py", tmp_path, quick=True)
        drawn = sorted((tmp_path / "images").iterdir())
        assert [p.name for p in drawn] == sorted(p.name for p in GALLERY.glob(f"images/{name}-*"))
        assert all(len(Image.open(path).getcolors(2**24)) > 200 for path in drawn)
        return " ".join("".join(shown(page)).split())

    return printed


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_page_has_its_scripts_text_and_code(script):
    page = script.with_suffix(".md").read_text(encoding="utf-8")
    emptied = BLOCK.sub(lambda b: "```text output\n```" if b[2] == "output" else b[0], page)
    assert emptied == draft(script), RENEW


@pytest.mark.parametrize("name", ["radiometers", "network"])
def test_a_page_shows_a_finished_fit_whose_map_is_sound(name):
    written = " ".join("".join(shown(GALLERY / f"{name}.md")).split())
    assert "the map is sound" in written and "provisional" not in written.lower()


@pytest.mark.slow
def test_the_radiometers_differ_as_their_matchups_do(quickly):
    (bias,) = re.findall(rf"GOES-17 reads ({NUMBER}) ± \S+ AOD lower", quickly("radiometers"))
    assert float(bias) == pytest.approx(0.174, abs=0.03)


@pytest.mark.slow
def test_the_regional_series_peaks_on_the_day_that_the_monitors_do(quickly):
    means = dict(re.findall(rf"2004-06-(\d\d) ({NUMBER})", quickly("network")))
    # Atlanta's daily monitor reads under 10 on the 9th, and over 40 on the 11th.
    assert max(means, key=lambda day: float(means[day])) == "11"
    assert float(means["09"]) < 15 and 25 < float(means["11"]) < 45


@pytest.mark.parametrize("name", ["buoy", "triple"])
@pytest.mark.slow
def test_a_page_without_a_fit_shows_the_figures_that_its_script_gives(quickly, name):
    written = "".join(shown(GALLERY / f"{name}.md"))
    assert numbers(quickly(name)) == pytest.approx(numbers(written), abs=0.0015), RENEW
