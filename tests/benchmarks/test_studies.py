"""Studies resume, never mix two engines, and store only whole results."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import provenance
import pytest
import reports
import studies

SOURCE = "script squares"


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """A study whose cases note that they ran, on an engine of one file."""
    engine = tmp_path / "nncgp" / "engine.py"
    engine.parent.mkdir()
    engine.write_text("gain = 1\n")
    monkeypatch.setattr(studies, "OUT", tmp_path / "out")
    monkeypatch.setattr(reports, "MEASURED", tmp_path / "measured")
    monkeypatch.setattr(provenance, "ROOT", tmp_path)
    monkeypatch.setattr(provenance, "_scripts", list)
    monkeypatch.setattr(provenance, "commit", lambda: "abc1234")
    own = SimpleNamespace(engine=engine, ran=[], during=lambda number: None)

    def square(number, quick):
        own.during(number)
        own.ran.append(number)
        return {"square": np.float64(-1 if quick else number**2), "gap": np.nan}

    @studies.repeated(3)
    def squares(given):
        return ((str(k), partial(square, k, given.quick)) for k in range(given.repeats))

    def run(**options):
        own.ran.clear()
        provenance.key_at_start.cache_clear()
        usual = {"quick": False, "only": None, "repeats": None, "afresh": False}
        return studies.run("script", squares, SimpleNamespace(**usual | options))

    own.run = run
    yield own
    provenance.key_at_start.cache_clear()


def test_a_whole_run_is_stored_with_what_made_it(bench):
    assert bench.run()
    found = reports.stored(SOURCE)
    assert found["rows"] == [{"case": str(k), "square": k * k, "gap": None} for k in range(3)]
    assert (found["commit"], found["command"]) == ("abc1234", "python benchmarks/script.py squares")
    assert found["machine"]


@pytest.mark.parametrize(
    "options", [{"quick": True, "repeats": 3}, {"only": ["1"]}, {"repeats": 2}]
)
def test_a_lesser_run_leaves_the_stored_result(bench, options):
    bench.run()
    before = reports.stored(SOURCE)
    bench.run(**options, afresh=True)
    assert bench.ran
    assert reports.stored(SOURCE) == before


def test_a_whole_run_takes_no_case_from_a_quick_one(bench):
    bench.run(quick=True)
    assert reports.stored(SOURCE) is None
    bench.run()
    assert bench.ran == [0, 1, 2]


def test_more_repeats_add_to_fewer_and_the_command_says_how_many(bench):
    bench.run(repeats=2)
    assert reports.stored(SOURCE)["command"].endswith("--repeats 2")
    bench.run()
    assert bench.ran == [2]
    assert len(reports.stored(SOURCE)["rows"]) == 3


def test_a_failed_case_stores_nothing_and_alone_is_run_again(bench):
    bench.during = lambda number: 1 / (number - 1)
    assert not bench.run()
    assert reports.stored(SOURCE) is None
    bench.during = lambda number: None
    assert bench.run()
    assert bench.ran == [1]


@pytest.mark.parametrize(
    ("code", "again"),
    [('"""Words."""\n\ngain = 1  # More words.\n', []), ("gain = 2\n", [0, 1, 2])],
)
def test_cases_are_run_again_only_if_the_code_means_something_else(bench, code, again):
    bench.engine.write_text('"""Other words."""\ngain = 1\n')
    bench.run()
    bench.engine.write_text(code)
    bench.run()
    assert bench.ran == again


def test_a_run_ends_if_the_engine_changes_under_it(bench):
    bench.during = lambda number: number and bench.engine.write_text("gain = 2\n")
    with pytest.raises(SystemExit, match="changed during the run"):
        bench.run()
    bench.engine.write_text("gain = 1\n")
    bench.during = lambda number: None
    bench.run()
    assert bench.ran == [1, 2]
