import json
import re
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

import nncgp
from nncgp.cli import main
from nncgp.diagnostics.findings import Finding, as_warnings, beyond_the_paper, by_weight, for_sensor
from nncgp.diagnostics.stored import from_attributes, to_attributes
from nncgp.diagnostics.verdict import Verdict, judge
from nncgp.results.fit import outcome_of
from scenes import scene, sensor

PLAIN = {"covariance": "matern32", "own_error": False, "scales": 1}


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
    assert fit.verdict.reason.startswith("A tight prior holds sigma2_1 at")


@pytest.mark.parametrize(("mean", "sd", "named"), [(0.5, 0.001, 1), (1, 0.001, 0), (0.5, 5, 0)])
def test_a_tight_prior_is_named_if_the_verdict_is_bad(mean, sd, named):
    swaths = [sensor(name, 0, scene(0), 400) for name in ("old", "newer")]
    priors = {"gamma_1": nncgp.Normal(mean, sd)}
    fit = as_if_converged(nncgp.Model(swaths, priors=priors, **PLAIN))
    assert fit.verdict.sound != named
    assert fit.verdict.reason.startswith("A tight prior holds gamma_1 at 0.498 to 0.502") == named
    assert "narrower prior" not in " ".join(fit.warnings)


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


@pytest.mark.parametrize(
    ("lower", "upper", "setting"),
    [
        (lambda v: v, lambda v: v + 0.15 * v**2, {"relation": "quadratic"}),
        (np.exp, np.exp, {"transform": "log"}),
    ],
)
def test_a_recommended_setting_is_not_recommended_again(lower, upper, setting):
    swaths = [sensor(name, 0, scene(0), 600, noise=0.05) for name in ("old", "newer")]
    swaths = [replace(s, value=f(s.value)) for s, f in zip(swaths, (lower, upper), strict=True)]
    model = nncgp.Model(swaths, **PLAIN)
    verdict = as_if_converged(model).verdict
    assert verdict.gain == "doubtful" and verdict.recommended == setting
    assert as_if_converged(model.replace(**setting)).verdict.sound


def test_gibbs_is_told_which_sampler_has_the_setting():
    curved = Finding("Curved.", recommended={"relation": "quadratic"})
    assert beyond_the_paper(curved).recommended == {"relation": "quadratic", "sampler": "collapsed"}
    late = Finding("Late.", recommended=for_sensor(0, 2, time_zone="-05:00"))
    assert beyond_the_paper(late) == late


@pytest.mark.parametrize("transform", ["none", "log"])
def test_stated_errors_are_scaled_reported_and_used_in_predictions(transform, tmp_path):
    swath = sensor("a", 0, lambda *at: 50 + scene(0)(*at), 400, noise=0)
    error = np.random.default_rng(0).uniform(0.05, 0.4, 400)
    noise = 2 * np.random.default_rng(1).standard_normal(400)
    swath = replace(swath, value=swath.value + error * noise, error=error)
    fit = nncgp.Model(swath, transform=transform, **PLAIN).approximate()
    said = re.search(r"are ([\d.]+) ± ([\d.]+) times too small", " ".join(fit.warnings))
    factor, sd = map(float, said.groups())
    assert abs(factor - noise.std()) < 3 * sd < 0.5
    fit.save(tmp_path / "run.nc")
    (tmp_path / "points.csv").write_text("lon,lat,sd\n0,0,0\n0,0,1\n")
    files = [f"{tmp_path}/{name}" for name in ("run.nc", "points.csv", "out.csv")]
    assert main(["predict", *files[:2], "--out", files[2], "--error", "sd"]) == 0
    exact, noisy = pd.read_csv(files[2])["sd"]
    assert np.sqrt(noisy**2 - exact**2) == pytest.approx(factor, rel=0.05)


def test_whatever_a_check_may_recommend_survives_a_run_file():
    findings = [Finding("Piled.", map="doubtful", recommended={"bounds": "0,"})]
    verdict = Verdict("sound", "doubtful", "Piled.", findings[0].recommended)
    assert from_attributes(to_attributes(verdict, findings)) == (verdict, findings)
    with pytest.raises(ValueError, match="could not store"):
        Finding("Elsewhere.", recommended=for_sensor(0, 2, source="other.nc"))
