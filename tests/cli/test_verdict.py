import shlex

import pytest

import nncgp
from nncgp import cli
from nncgp.cli.options import gather
from nncgp.cli.verdict import how_to_try


def settings_of(*flags):
    _, bound, _ = cli._app().parse_args(["fit", "a.csv", "b.csv", "--out", "run.nc", *flags])
    return gather(bound.args, bound.kwargs.get("options"))


@pytest.mark.parametrize(
    "recommended",
    [
        {"transform": "log", "time": True},
        {"sensors": [{"time_zone": "-05:00"}, {}]},
        {"relation": "quadratic", "sensors": [{"error": "it's sd", "footprint": 25}, {}]},
        {"sensors": [{}, {"averaged_over": "24h", "time_offset": "-12h"}]},
        {"sensors": [{}, {"filters": ["flag == 'G'", "depth == 0.05"]}]},
        {"drop_outliers": True, "sensors": [{}, {"covariates": ["scan_angle^2"]}]},
    ],
)
def test_typing_what_the_verdict_prints_follows_its_recommendation(recommended, tmp_path):
    given = ["--error", "", "--error", "sd_of_b"]
    before = settings_of(*given)
    advice, _, text = how_to_try(recommended, before.sensors).partition("\n")
    if text:
        (tmp_path / "try.toml").write_text(text)
        flags = ["--settings", str(tmp_path / "try.toml")]
    else:
        flags = shlex.split(advice.partition(": ")[2])
    after = settings_of(*flags, *([] if "--error" in flags else given))
    assert after == nncgp.Verdict("doubtful", "sound", "", recommended).apply(before)


def test_calibrate_names_the_flags_that_widen_a_cross_check_with_too_few_match_ups(cli, run_file):
    narrow = cli("calibrate", run_file, "--out", "correction.nc").out
    assert "Too few for a cross-check" in narrow and "--distance and --window" in narrow
    wide = cli("calibrate", run_file, "--out", "correction.nc", "--distance=300", "--window=24").out
    assert "Too few for a cross-check" not in wide and "--distance and --window" not in wide
