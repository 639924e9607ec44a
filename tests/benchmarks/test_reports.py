"""The manual's measured tables are those of the stored results, and summarize them rightly."""

import pytest
import reports
import studies

from manual_results import BLOCK, PAGES, filled


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_agrees_with_the_stored_results(page):
    text = page.read_text(encoding="utf-8")
    assert text == filled(text), "Run: python tools/manual_results.py"
    assert text.count("<!-- measured:") == len(BLOCK.findall(text))


def test_every_block_is_shown_once_and_every_stored_result_is_shown():
    shown = [found[2] for page in PAGES for found in BLOCK.finditer(page.read_text("utf-8"))]
    assert sorted(shown) == sorted([*reports.BLOCKS, *reports.DIGESTS])
    read = {reports.path_of(source) for source, _ in reports.BLOCKS.values()}
    assert set(reports.MEASURED.glob("*")) <= read


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(reports, "MEASURED", tmp_path)
    about = {"commit": "abc1234", "machine": "an abacus", "repeats": None, "command": "count"}
    return lambda source, rows: studies.store(source, about | {"rows": rows})


def line(block, start):
    return next(own for own in reports.block(block).splitlines() if own.startswith(f"| {start}"))


def test_what_has_no_result_says_so_and_loses_any_typed_figure(store):
    page = filled("Before\n<!-- measured: oahu -->\n11 of 12\n<!-- end -->\nAfter\n")
    assert "11 of 12" not in page
    assert "not been measured. `python benchmarks/known_answers.py oahu`" in page
    assert page.startswith("Before\n") and page.endswith("\nAfter\n")
    assert line("aims", "A small fit").endswith("| Not measured |  |")


def test_the_map_is_set_beside_the_better_simple_method_in_each_scene(store):
    rest = {"covered": [1, 1, 1], "withheld": [2, 2, 2], "sound": True}
    errors = {
        "aod": {"idw": 9, "regression": 4, "ours": 1},
        "radar": {"idw": 2, "regression": 3, "ours": 2},
    }
    rows = [
        {"case": f"{scene} {k}", "scene": scene, "converged": (scene, k) != ("radar", 1)}
        | own
        | rest
        for scene, own in errors.items()
        for k in range(2)
    ]
    store("maps scenes", rows)
    block = "scenes in brief"
    assert line(block, "Aerosol").endswith("| 1.00 | 4.00 (regression) | 0.25 ± 0.00 |")
    assert line(block, "Rain").endswith("| 2.00 | 2.00 (interpolation) | 1.00 ± 0.00 |")
    assert line(block, "**Geometric").endswith("| 0.50 |")
    assert 'counted all the same:** 1 of 4 cases ("radar 1").' in reports.block(block)


def test_a_slope_agrees_within_two_standard_errors_and_the_allowance(store):
    rest = {"known": 1, "sd": 0.01, "quantiles": 1, "gain": "sound"}
    store(
        "known_answers cantabria",
        [{"case": str(x), "slope": x} | rest for x in (0.95, 0.965, 1.035)],
    )
    assert line("headline", "Sparse").endswith("in 2 of 3 |")


@pytest.mark.parametrize(
    ("seconds", "converged", "ending"),
    [(2, True, "3.00 | Yes |"), (4, True, "1.50 | No |"), (2, False, "3.00 | No: not converged |")],
)
def test_an_aim_is_met_only_by_converged_fits_within_it(store, seconds, converged, ending):
    ours = {"case": "0", "code": "present", "seconds": seconds, "converged": converged}
    store("speed small", [ours, {"case": "0", "code": "release", "seconds": 6, "converged": True}])
    assert line("aims", "A small fit").endswith(ending)
