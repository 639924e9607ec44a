"""A stage is reused, from a checkpoint or from a fit in memory, only if its inputs are the same."""

import gc
import pickle
import time
from dataclasses import fields, replace
from weakref import WeakValueDictionary

import numpy as np
import pytest

import nncgp
from nncgp.inference import constants, reuse
from nncgp.inference.checkpoint import Checkpoint
from nncgp.inference.collapsed import sampler
from problems import draw

pytestmark = [pytest.mark.brief_warm_up, pytest.mark.slow]

EDITED = {"priors": {"gamma_1": {"mean": 0.5, "sd": 0.05}}, "seed": 3}
STAGES = ("select", "set_up", "set_up_again", "adapt")


@pytest.fixture(autouse=True)
def runs_share_nothing(monkeypatch):
    """Here they do share, within one test."""
    monkeypatch.setattr(reuse, "_in_memory", WeakValueDictionary())


@pytest.fixture
def computed(monkeypatch):
    """The names of the stages that were not reused."""
    names = []
    for name in STAGES:
        stage = getattr(sampler, name)

        def counted(*arguments, name=name, stage=stage):
            names.append(name)
            return stage(*arguments)

        counted.__name__ = name
        monkeypatch.setattr(sampler, name, counted)
    return names


@pytest.fixture(scope="module")
def model():
    swaths = draw([40, 30], timed=True)
    return nncgp.Model([replace(s, sensor=nncgp.Sensor(s.name)) for s in swaths], draws=20)


def other_setting(field):
    special = {"holdout": "0,0.5,0,0.5", "priors": EDITED["priors"], "draws": 21, "scales": 2}
    special |= {"transform": "sqrt", "bounds": "-50,50", "barrier": "none"}
    if field.name in special:
        return special[field.name]
    options = [option for option in field.metadata.get("options", ()) if option != field.default]
    return options[0] if options else field.default + 1


def other_option(field):
    special = {"select": {"channel": 2}, "filters": "a > 1", "region": "0,1,0,1", "thin": 5}
    special |= {"start": "2020-01-01", "end": "2021-01-01", "position": "1,2", "seed": 1}
    special |= {"time_zone": "UTC", "time_units": "days since 2000-01-01", "missing": [9]}
    special |= {"footprint": 1, "encoding": "latin-1", "ignore_valid_range": True}
    special |= {"crs": "EPSG:3035", "averaged_over": "2h"}
    options = [option for option in field.metadata.get("options", ()) if option]
    return special.get(field.name, options[0] if options else "other")


def other_part(swath, name):
    ramp = np.linspace(1, 2, len(swath))
    special = {"covariates": {"a": ramp}, "ancillary": {"a": ramp}, "error": ramp, "footprint": 0.1}
    special |= {"dropped": {"flagged": 1}, "notes": ("a",), "files": ("a",), "simulated": True}
    special |= {
        "name": "other",
        "units": "K",
        "axis_units": "km",
        "time": swath.time + np.timedelta64(1, "ns"),
    }
    special |= {"site": ramp.astype(str), "averaged_over": "2h", "layers": ("depth == 1",)}
    return special[name] if name in special else getattr(swath, name) + 0.5 * (ramp == 2)


def one_field_changed(model):
    """A model for each field of the settings, of a sensor and of a swath."""
    low, high = (replace(swath, value=swath.value + 10) for swath in model.swaths)
    yield "nothing", (model := nncgp.Model([low, high], model.settings))
    for field in fields(nncgp.Settings):
        if field.name != "sensors":  # They follow the swaths'.
            yield field.name, model.replace(**{field.name: other_setting(field)})
    changed = {f"sensor.{f.name}": {"sensor": low.sensor.replace(**{f.name: other_option(f)})}
               for f in fields(nncgp.Sensor)}  # fmt: skip
    for field in fields(nncgp.Swath):
        if field.name not in ("sensor", "sphere"):
            changed[f"swath.{field.name}"] = {field.name: other_part(low, field.name)}
    for name, change in changed.items():
        yield name, nncgp.Model([replace(low, **change), high], model.settings)
    yield "sphere", nncgp.Model([replace(s, sphere=True) for s in (low, high)], model.settings)


def test_after_any_one_field_changes_nothing_stale_is_reused(model, tmp_path, monkeypatch):
    monkeypatch.setattr(constants, "CHECKPOINT_SECONDS", 0)
    (_, first), *others = one_field_changed(model)
    held = first.start(checkpoint=(path := tmp_path / "checkpoint")).wait()
    assert Checkpoint(path, first.replace(seed=0)).read() is not None
    unchanged = {"priors": 2, "seed": 3, "chains": 3, "draws": 3}  # Stages that do not read them.
    for name, other in others:
        assert Checkpoint(path, other).read() is None, name
        collapsed = sampler.Collapsed(other._design, other.settings, None)
        with monkeypatch.context() as patch:
            for stage in STAGES:  # The first that is computed ends the run.
                patch.setattr(getattr(sampler, stage), "__code__", (lambda *_: 1 / 0).__code__)
            patch.setattr(sampler, "Kernel", lambda *_: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                list(collapsed.start(None))
        assert len(collapsed.stages) == unchanged.get(name, 0), name
    assert held.draws == 20


def test_a_killed_run_is_not_resumed_with_another_footprint_or_shifted_values(
    model, tmp_path, monkeypatch
):
    """Neither changes the standardized table."""
    monkeypatch.setattr(constants, "CHECKPOINT_SECONDS", 0)
    model.start(checkpoint=(path := tmp_path / "checkpoint")).wait()
    saved, (low, high) = path.read_bytes(), model.swaths
    monkeypatch.setattr(sampler.Collapsed, "start", lambda *_: 1 / 0)  # It has chosen by then.

    def resumed(**change):
        path.write_bytes(saved)
        run = nncgp.Model([replace(low, **change), high], model.settings).start(checkpoint=path)
        with pytest.raises(ZeroDivisionError):
            run.wait()
        return run.snapshot().resumed

    assert resumed()
    assert not resumed(footprint=0.2)
    assert not resumed(value=low.value + 0.5)


def test_a_rerun_with_other_priors_draws_as_it_would_alone(model, computed):
    alone = model.sample(**EDITED).posterior
    for _ in range(100):  # The run's thread lets go a moment after it has answered.
        gc.collect()
        if not reuse._in_memory:
            break
        time.sleep(0.1)
    first = model.sample()
    again = model.sample(**EDITED)
    assert computed == [*STAGES, "select", "set_up", "adapt", "set_up_again", "adapt"]
    assert again.posterior.equals(alone)
    assert alone["gamma_1"].mean() < first.posterior["gamma_1"].mean() - 0.1
    assert not pickle.loads(pickle.dumps(first))._outcome.stages


def test_on_large_data_priors_that_hardly_move_the_mode_reuse_the_set_up(monkeypatch, computed):
    monkeypatch.setattr(constants, "TERMS_A_PARAMETER", 0)
    monkeypatch.setattr(constants, "FEWEST_TERMS", 500)
    swaths = nncgp.simulate("square", points=600, seed=5).swaths
    model = nncgp.Model(swaths, covariance="exponential", own_error=False, scales=1, draws=100)
    first = model.sample().summary().loc["gamma_1"]
    for mean, sd, stages in ((1, 0.1, ["adapt"]), (0.5, 0.01, ["set_up_again", "adapt"])):
        held = model.sample()
        computed.clear()
        found = model.sample(priors={"gamma_1": nncgp.Normal(mean, sd)}, after=held).summary()
        assert computed == stages
        normal = np.average([first["mean"], mean], weights=[first["sd"] ** -2, sd**-2])
        assert found.loc["gamma_1", "mean"] == pytest.approx(normal, abs=0.03)


def test_withheld_values_never_choose_the_model_even_after_a_fit_that_saw_them(model, computed):
    first = model.sample(holdout="0,0.4,0,0.4")
    computed.clear()
    model.sample(holdout="0.6,1,0.6,1", after=first)
    assert computed == ["select", "set_up", "adapt"]
    with pytest.raises(nncgp.InputError, match="earlier Fit"):
        model.sample(after="run.nc")
