import json
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import nncgp
from nncgp.diagnostics.findings import Finding, as_warnings, by_weight, for_sensor
from nncgp.diagnostics.verdict import judge
from nncgp.results.fit import outcome_of
from scenes import scene, sensor

PLAIN = {"covariance": "matern32", "own_error": False}


def as_if_converged(model):
    return nncgp.Fit(replace(outcome_of(model.approximate()), status="converged"))


def test_the_worst_grade_leads_and_its_reason_names_a_remedy():
    findings = by_weight(
        [
            Finding("Loose.", "phi_2", nuisance=True),
            Finding("Note."),
            Finding("Symptom.", gain="doubtful", effect=0.9),
            Finding("Scan.", gain="doubtful", recommended=for_sensor(0, 2, covariates=["a"])),
            Finding("Wind.", recommended=for_sensor(0, 2, covariates=["b"]) | {"time": True}),
            Finding("Grave.", gain="unusable"),
            Finding("Loose too.", "tau2_1", nuisance=True),
        ]
    )
    *texts, folded = as_warnings(findings)
    assert texts == ["Grave.", "Scan.", "Symptom.", "Wind.", "Note."] and "phi_2, tau2_1" in folded
    assert judge(findings, [], has_gain=True).to_dict() == {
        "gain": "unusable",
        "map": "sound",
        "reason": "Grave. Scan.",
        "try": {"sensors": [{"covariates": ["a", "b"]}, {}], "time": True},
    }


def test_clean_sensors_are_sound_and_the_reason_gives_the_evidence():
    swaths = [sensor(name, 0, scene(0), 400) for name in ("old", "newer")]
    verdict = as_if_converged(nncgp.Model(swaths, **PLAIN)).verdict
    assert verdict.sound and verdict.recommended == {}
    assert "match-ups of old and newer" in verdict.reason and "held out" in verdict.reason


def test_intervals_that_are_too_narrow_fail_on_held_out_blocks():
    tight = {"sigma2": nncgp.InverseGamma(1e5, 1e3), "tau2": nncgp.InverseGamma(1e5, 1e2)}
    priors = tight | {"phi": nncgp.Uniform(500, 600)}
    fit = as_if_converged(nncgp.Model(sensor("a", 0, scene(0), 300), priors=priors, **PLAIN))
    assert fit.verdict.gain is None and fit.verdict.map != "sound"
    assert "fall in their 95% intervals" in fit.verdict.reason


def test_errors_that_were_stated_but_not_used_are_named():
    swath = sensor("a", 0, scene(0), 500, noise=0)
    error, decoy = np.random.default_rng(0).choice([0.03, 0.6], (2, 500))
    value = swath.value + error * np.random.default_rng(1).standard_normal(500)
    swath = replace(swath, value=value, ancillary={"decoy": decoy, "spread": error})
    verdict = as_if_converged(nncgp.Model(swath, **PLAIN)).verdict
    assert verdict.map == "doubtful" and verdict.recommended == {"sensors": [{"error": "spread"}]}


@pytest.fixture(scope="module")
def darkened(tmp_path_factory):
    """A saved fit of files that hold a scan angle, which it did not use."""
    folder, swaths = tmp_path_factory.mktemp("darkened"), []
    for name, depth in (("old", 1), ("newer", 0)):
        swath = sensor(name, 0, scene(0), 400)
        angle = np.random.default_rng(depth).uniform(-1, 1, 400)
        value = swath.value - depth * angle**2
        table = pd.DataFrame({"lon": swath.x, "lat": swath.y, "value": value, "angle": angle})
        table.to_csv(folder / f"{name}.csv", index=False)
        swaths.append(nncgp.read(folder / f"{name}.csv"))
    fit = as_if_converged(nncgp.Model(swaths, **PLAIN))
    fit.save(folder / "run.nc")
    return fit, folder / "run.nc"


def test_following_the_recommendation_of_a_saved_run_makes_it_sound(darkened):
    fit, path = darkened
    saved = nncgp.load(path)
    assert (saved.verdict, saved.warnings) == (fit.verdict, fit.warnings)
    assert saved.verdict.recommended == {"sensors": [{"covariates": ["angle^2"]}, {}]}
    settings = saved.verdict.apply(saved.settings)
    swaths = [nncgp.read(sensor) for sensor in settings.sensors]
    assert as_if_converged(nncgp.Model(swaths, settings)).verdict.sound


@pytest.mark.parametrize("tried", [{"sensors": [{"source": "other.csv"}, {}]}, {"draws": 9}, 3])
def test_a_stored_verdict_that_no_check_would_give_is_computed_again(darkened, tmp_path, tried):
    fit, path = darkened
    (tmp_path / "run.nc").write_bytes(path.read_bytes())
    with netCDF4.Dataset(tmp_path / "run.nc", "a") as file:
        file.verdict = json.dumps(fit.verdict.to_dict() | {"try": tried, "reason": "Edited."})
    assert nncgp.load(tmp_path / "run.nc").verdict.reason != "Edited."


def test_a_run_file_from_before_verdicts_gets_one():
    path = next((Path(__file__).parents[1] / "results" / "format_1").glob("*.nc"))
    assert nncgp.load(path).verdict.map in ("sound", "doubtful")
