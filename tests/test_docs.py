"""The manual's examples run, its links lead somewhere, and its reference follows the code."""

import re
from functools import partial, partialmethod

import pytest

import manual_reference
import nncgp
from manual_examples import BLOCK, PAGES, ROOT, blocks, needs_real_files, run, shown

HURRIED = {"draws": 20, "chains": 2, "scales": 1, "covariance": "exponential", "neighbors": 4}
VERDICT = re.compile(r"The gain is\s+(\w+)\s+and\s+the\s+map\s+is\s+(\w+)")
RUNNABLE = [p for p in PAGES if {"sh", "python"} & {language for language, _, _ in blocks(p)}]


def page_id(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return tmp_path_factory.mktemp("manual")


@pytest.fixture
def coarse_maps(monkeypatch):
    monkeypatch.setattr("nncgp.prediction.cells._CELLS_ACROSS", 20)
    monkeypatch.setattr("nncgp.prediction.cells._PAPER_STEP", (10, 10))


@pytest.mark.parametrize("page", list(filter(shown, PAGES)), ids=page_id)
@pytest.mark.slow
def test_an_example_whose_output_is_shown_is_still_sound(page, shared, coarse_maps):
    printed, written = "".join(run(page, shared)), "".join(shown(page))
    assert VERDICT.findall(printed) == VERDICT.findall(written) != []
    assert set(VERDICT.findall(printed)) == {("sound", "sound")}


@pytest.mark.parametrize("page", [p for p in RUNNABLE if not shown(p)], ids=page_id)
@pytest.mark.brief_warm_up
@pytest.mark.slow
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch, request, coarse_maps):
    """These show no figures, so their fits are cut short."""
    if needs_real_files(page):
        request.getfixturevalue("real_data")
    monkeypatch.setattr(nncgp.Model, "__init__", partialmethod(nncgp.Model.__init__, **HURRIED))
    if page.name != "matchups.md":  # Thinned series have no match-ups.
        monkeypatch.setattr(nncgp, "read", partial(nncgp.read, thin=400))
    harmonize = nncgp.harmonize
    monkeypatch.setattr(
        nncgp, "harmonize", lambda *a, **k: harmonize(*a, **k | {"scheduler": "synchronous"})
    )
    run(page, tmp_path)


def test_settings_files_in_the_manual_are_valid():
    examples = [text for page in PAGES for language, _, text in blocks(page) if language == "toml"]
    assert examples
    for text in examples:
        assert nncgp.Settings.from_toml(text) != nncgp.Settings()


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_to_files_that_exist(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_pages_are_what_the_code_gives():
    for page, text in manual_reference.pages().items():
        assert page.read_text(encoding="utf-8") == text, "Run: python tools/manual_reference.py"
