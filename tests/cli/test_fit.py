import json
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest

import nncgp
from nncgp.cli import progress
from nncgp.inference.loop import SamplingLoop

BOXES = ["--holdout", "-30,-20,-20,-10", "--holdout=-15,-10,-30,-25"]


@pytest.mark.brief_warm_up
@pytest.mark.slow
def test_fit_prints_the_contracts_json_and_what_python_gives(cli, pair, quick):
    result = cli("fit", *pair, "--out", "run.nc", *quick, *BOXES, "--seed", 3, "--json")
    found = result.json
    assert found["converged"] is False and found["warnings"] and found["seconds"] > 0
    assert set(found["parameters"]["gamma_1"]) == {"mean", "sd", "lower", "upper", "ess", "r_hat"}
    assert set(found["holdout"]) == {"n", "rmspe", "nsme", "cvg95", "alci95", "crps"}
    new = pd.read_csv(pair[1])[2:]
    inside = new.query("-30 <= lon <= -20 and -20 <= lat <= -10 or lon >= -15 and lat <= -25")
    assert found["holdout"]["n"] == len(inside)
    assert "old: 248 observations (dropped: 1 missing value; 1 undeclared fill" in result.err
    assert sum("-999" in warning for warning in found["warnings"]) == 2

    settings = nncgp.load("run.nc").settings
    again = nncgp.Model([nncgp.read(sensor) for sensor in settings.sensors], settings).sample()
    assert again.summary().loc["gamma_1", "mean"] == found["parameters"]["gamma_1"]["mean"]


def test_figures_that_do_not_exist_are_null(cli, pair):
    one = ["--chains", 1, "--draws", 1, "--covariance", "exponential", "--no-own-error"]
    found = cli("fit", pair[1], "--out", "run.nc", *one, "--json").json
    assert found["parameters"]["beta_1"]["r_hat"] is None and found["holdout"] is None


@pytest.mark.brief_warm_up
@pytest.mark.slow
def test_flags_override_a_settings_file_that_names_the_sources(cli, tmp_path, pair, quick):
    shutil.copytree(pair[0].parent, tmp_path / "day")
    (tmp_path / "day" / "s.toml").write_text(
        "neighbors = 7\nseed = 5\n[priors]\ntau2_1 = {shape = 3, scale = 1}\n"
        '[[sensors]]\nsource = "old.csv"\nthin = 90\n[[sensors]]\nsource = "new.csv"\nthin = 80\n'
    )
    flags = [
        "--neighbors",
        4,
        "--no-time",
        "--prior",
        "gamma_1=1,0.5",
        "--name",
        "a",
        "--name",
        "b",
    ]
    result = cli("fit", "--settings", "day/s.toml", "--out", "run.nc", *quick, *flags)
    assert result.out.startswith("NOT CONVERGED")
    fit = nncgp.load("run.nc")
    assert (fit.settings.neighbors, fit.settings.seed, fit.time) == (4, 5, None)
    assert [(swath.name, len(swath)) for swath in fit.model.swaths] == [("a", 90), ("b", 80)]
    assert fit.priors["tau2_1"] == nncgp.InverseGamma(3, 1)
    assert fit.priors["gamma_1"] == nncgp.Normal(1, 0.5)


@pytest.mark.brief_warm_up
@pytest.mark.slow
def test_flags_override_a_preset(cli, pair):
    preset = ["--preset", "paper-simulation", "--sampler", "collapsed", "--draws", 5]
    assert cli("fit", *pair, "--out", "run.nc", *preset).status == 0
    settings = nncgp.load("run.nc").settings
    assert (settings.sampler, settings.selection) == ("collapsed", "nearest")


def test_unreadable_times_do_not_stop_a_fit_without_time(cli, pair, quick):
    pd.read_csv(pair[1]).assign(time=1.5).to_csv("a.csv", index=False)
    assert "time_units" in cli("fit", "a.csv", "--out", "run.nc", *quick).err
    assert cli("fit", "a.csv", "--out", "run.nc", *quick, "--no-time").status == 0


@pytest.mark.parametrize("out", ["absent/run.nc", ".", "data/new.csv", "link.csv"])
def test_an_output_that_would_fail_or_replace_an_input_is_refused_first(cli, tmp_path, pair, out):
    (tmp_path / "data").mkdir()
    source = shutil.copy(pair[1], "data")
    (tmp_path / "link.csv").symlink_to(source)
    result = cli("fit", "data", "--out", out)
    assert result.status == 2 and result.err.startswith("Error")
    assert (tmp_path / source).read_bytes() == pair[1].read_bytes()


@pytest.mark.slow
def test_a_killed_run_resumes_and_ctrl_c_keeps_its_draws(tmp_path, pair, quick, run_file):
    out, checkpoint = tmp_path / "run.nc", tmp_path / "run.nc.checkpoint"
    script = (
        "import signal, sys, nncgp.cli, nncgp.inference.constants as constants;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "constants.CHECKPOINT_SECONDS = 0.2; sys.exit(nncgp.cli.main())"
    )
    command = [sys.executable, "-c", script, "fit", pair[1], "--out", out, "--draws=100000"]

    def end_while_sampling(sign):
        with subprocess.Popen(command + quick[2:], stderr=subprocess.PIPE, text=True) as process:
            try:
                assert any("Sampling" in line for line in process.stderr)
                while not checkpoint.exists() and process.poll() is None:
                    time.sleep(0.05)
                process.send_signal(sign)
                return process.stderr.read(), process.wait(120)
            finally:
                process.kill()

    end_while_sampling(signal.SIGKILL)
    assert not out.exists()
    said, status = end_while_sampling(signal.SIGINT)
    assert status == 130 and "resumed" in said and "Traceback" not in said
    out.unlink()
    assert end_while_sampling(signal.SIGTERM)[1] == 130
    fit = nncgp.load(out)
    assert fit.draws > 0 and fit.status == "unconverged"


@pytest.fixture
def aside(tmp_path, monkeypatch):
    """The runs that were saved in the temporary folder."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: [nncgp.load(path) for path in tmp_path.glob("nncgp-*/run.nc")]


def test_the_draws_survive_an_output_folder_that_has_gone(cli, pair, quick, aside, monkeypatch):
    Path("out").mkdir()
    final = SamplingLoop.outcome
    monkeypatch.setattr(SamplingLoop, "outcome", lambda s: shutil.rmtree("out") or final(s))
    result = cli("fit", pair[1], "--out", "out/run.nc", *quick)
    assert result.status == 2 and "The run is saved in" in result.err
    assert [fit.draws for fit in aside()] == [60]


def test_the_draws_survive_a_failure_of_the_runs_last_step(cli, pair, quick, aside, monkeypatch):
    monkeypatch.setattr(SamplingLoop, "outcome", Mock(side_effect=MemoryError))
    assert cli("fit", pair[1], "--out", "run.nc", *quick[2:], "--draws", 600).status == 1
    assert [(fit.status, fit.draws > 0) for fit in aside()] == [("provisional", True)]


def test_the_draws_survive_a_failure_of_the_checks(cli, pair, quick, monkeypatch):
    monkeypatch.setattr(nncgp.Checks, "_run", Mock(side_effect=MemoryError))
    assert cli("fit", pair[1], "--out", "run.nc", *quick).status == 1
    assert nncgp.load("run.nc").draws == 60


def test_a_signal_during_the_pilot_saves_an_estimate_but_replaces_no_run(cli, pair, monkeypatch):
    terminate = Mock(side_effect=lambda *_: signal.raise_signal(signal.SIGTERM))
    monkeypatch.setattr(progress, "watch", terminate)
    assert cli("fit", *pair, "--out", "run.nc").status == 130
    fit = nncgp.load("run.nc")
    assert (fit.status, fit.draws, fit.verdict.sound) == ("provisional", 0, False)
    before = Path("run.nc").read_bytes()
    assert cli("fit", pair[0], "--out", "run.nc").status == 130
    assert Path("run.nc").read_bytes() == before


@pytest.mark.slow
def test_strict_makes_the_verdict_an_exit_status_and_still_saves(cli, pair, quick):
    result = cli("fit", *pair, "--out", "run.nc", *quick, "--strict", "--json")
    verdict = json.loads(result.out)["verdict"]
    assert result.status == 3 and verdict["map"] == "doubtful"
    assert verdict == nncgp.load("run.nc").verdict.to_dict()
    assert set(verdict) == {"gain", "map", "reason", "try"}
    result = cli("fit", pair[1], "--out", "run.nc", "--no-time", "--strict")
    assert result.status == 0 and "Verdict: The map is sound." in result.out
