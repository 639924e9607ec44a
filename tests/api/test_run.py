import numba
import numpy as np
import pytest

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference import constants
from nncgp.inference.collapsed import sampler
from nncgp.inference.collapsed.sampler import Collapsed
from nncgp.inference.loop import SamplingLoop
from nncgp.kernels import caching, compiling
from problems import draw

pytestmark = pytest.mark.slow
PLAIN = {"covariance": "exponential", "own_error": False, "scales": 1}


@pytest.fixture(scope="module")
def model():
    made = nncgp.simulate("square", points=1200)  # More than one job a sensor.
    return nncgp.Model(made.swaths, neighbors=3, **PLAIN)


@pytest.fixture(scope="module")
def fit(model):
    return model.sample(threads=1)


def until(run, condition):
    with run._changed:
        assert run._changed.wait_for(lambda: condition(run.snapshot()), 120)
    return run.snapshot()


@pytest.mark.brief_warm_up
def test_the_time_left_is_that_of_the_draws_still_wanted():
    model = nncgp.Model(draw([20, 20]), covariance="exponential", own_error=False, draws=5000)
    course = SamplingLoop(model, Workers(1), None, lambda: 30.0 + 2 * course.draws)
    update = next(update for update in course.updates() if course.draws)
    assert update.seconds_left == pytest.approx(2 * (5000 - course.draws))


def test_it_stops_by_itself_once_converged(fit):
    assert fit.status == "converged"
    assert fit.summary()["ess"].min() >= 400
    assert fit.summary()["r_hat"].max() <= 1.01


def test_a_seed_gives_the_same_draws_on_any_number_of_threads(model, fit):
    assert model.sample(threads=2).posterior.equals(fit.posterior)


def test_early_draws_are_for_ever_more_observations_and_change_nothing(monkeypatch):
    for name, size in (
        ("FIRST_TERMS", 50),
        ("OTHER_TERMS", 60),
        ("MEETING_TERMS", 20),
        ("FEWEST_TERMS", 500),
        ("TERMS_A_PARAMETER", 50),
    ):
        monkeypatch.setattr(constants, name, size)
    model = nncgp.Model(
        nncgp.simulate("square", points=2500).swaths, neighbors=3, draws=100, **PLAIN
    )
    course = SamplingLoop(model, Workers(1), None, lambda: 0.0, previews=True)
    early = [nncgp.Fit(u.outcome) for u in course.updates() if u.outcome and not course.draws]
    counts, final = [own.preview for own in early], nncgp.Fit(course.outcome())
    assert counts == sorted(counts) and len(set(counts)) > 2 and counts[-1] == 5000
    assert {(own.status, own.draws) for own in early} == {("provisional", 0)}
    assert final.preview is None and final.posterior.equals(model.sample().posterior)
    first, last = (own.posterior["gamma_1"] for own in (early[0], early[-1]))
    kept = final.unadjusted_posterior["gamma_1"]
    assert first.std() > 1.5 * last.std() and 0.5 < last.std() / kept.std() < 2
    assert abs(last.mean() - kept.mean()) < kept.std()


def test_early_draws_heed_the_users_priors():
    model = nncgp.Model(draw([60, 60]), priors={"gamma_1": nncgp.Normal(3, 0.01)}, **PLAIN)
    course = SamplingLoop(model, Workers(1), None, lambda: 0.0, previews=True)
    early = nncgp.Fit(next(update.outcome for update in course.updates() if update.outcome))
    assert early.posterior["gamma_1"].mean().item() == pytest.approx(3, abs=0.03)
    assert "early draws for 120 observations" in repr(early)


def test_a_run_says_when_it_waits_for_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    run = nncgp.Model(draw([40]), draws=100_000, **PLAIN).start()
    until(run, lambda now: now.draws)
    run.pause()
    compiling.kernel(lambda x: x)(1)
    stages = [run.snapshot().stage]
    compiling.kernel(lambda x: -x)(1)  # The step that was under way may have reported since.
    assert any(stage.startswith("Compiling") for stage in [*stages, run.snapshot().stage])
    run.stop()
    run.wait()
    assert not caching.listeners & {run._compiling}


def test_too_few_draws_are_called_unconverged_and_depend_on_the_seed():
    model = nncgp.Model(draw([40]), covariance="exponential", draws=10, chains=1)
    one, other = model.sample(seed=1), model.sample(seed=2)
    assert dict(one.posterior.sizes) == {"chain": 1, "draw": 10}
    assert not one.converged
    assert one.warnings[0].startswith("Not converged")
    assert not one.posterior.equals(other.posterior)


def test_pause_holds_and_stop_keeps_the_draws():
    run = nncgp.Model(draw([60, 60]), draws=100_000, **PLAIN).start()
    assert until(run, lambda s: s.draws).fit.status == "provisional"
    run.pause()
    with pytest.raises(TimeoutError):
        run.wait(0.5)
    held = run.snapshot().draws
    with pytest.raises(TimeoutError):
        run.wait(0.5)
    assert run.snapshot().state == "paused"
    assert run.snapshot().draws <= held + 64  # At most the step that was under way.
    run.resume()
    seen = until(run, lambda s: s.draws > held + 200).draws
    run.stop()
    fit = run.wait()
    assert (run.snapshot().state, fit.status) == ("stopped", "unconverged")
    assert fit.draws >= seen


def test_stopping_before_any_draw_says_so(model):
    run = model.start()
    run.stop()
    with pytest.raises(nncgp.InputError, match="before its first draw"):
        run.wait()


def test_a_failure_reaches_whoever_waits(monkeypatch):
    monkeypatch.setattr(Collapsed, "step", lambda _: 1 / 0)
    run = nncgp.Model(draw([30])).start()
    with pytest.raises(ZeroDivisionError):
        run.wait()
    assert run.snapshot().state == "failed"


@pytest.mark.parametrize("during", ["adapt", "step"])
@pytest.mark.brief_warm_up
def test_a_killed_run_resumes_to_the_same_draws_and_repeats_no_stage(during, tmp_path, monkeypatch):
    choices = {"neighbors": 3, "uneven_variance": True, "noise": "robust", "draws": 100}
    model, path = nncgp.Model(draw([80, 60], timed=True), **choices), tmp_path / "run.checkpoint"
    whole, step = model.sample(), Collapsed.step
    monkeypatch.setattr(constants, "CHECKPOINT_SECONDS", 0)
    with monkeypatch.context() as dying:
        if during == "adapt":
            dying.setattr("nncgp.inference.proposals.training.Training.after", lambda *_: 1 / 0)
        dying.setattr(Collapsed, "step", lambda s: step(s) if s._state.steps < 3 else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            model.start(checkpoint=path).wait()
    for name in ("select", "set_up", "adapt")[: 2 + (during == "step")]:
        monkeypatch.setattr(getattr(sampler, name), "__code__", (lambda *_: 1 / 0).__code__)
    fit = (run := model.start(checkpoint=path)).wait()
    assert run.snapshot().resumed and fit.posterior.equals(whole.posterior)
    assert fit.sample_stats.equals(whole.sample_stats) and fit.candidates.equals(whole.candidates)
    assert fit.grid(step=0.2).equals(whole.grid(step=0.2))


def test_a_damaged_or_foreign_checkpoint_is_not_resumed(tmp_path, monkeypatch):
    path, model = tmp_path / "run.checkpoint", nncgp.Model(draw([30]), draws=5)
    monkeypatch.setattr(constants, "CHECKPOINT_SECONDS", 0)
    path.write_bytes(b"PK\x03\x04 cut short")
    for seed in (1, 2):
        run = model.start(checkpoint=path, seed=seed)
        run.wait()
        assert not run.snapshot().resumed


@pytest.mark.brief_warm_up
def test_two_runs_at_once_give_what_each_gives_alone():
    models = [nncgp.Model(draw([80, 60], seed), draws=20, **PLAIN) for seed in (1, 2)]
    runs = [model.start() for model in models]
    for model, run in zip(models, runs, strict=True):
        np.testing.assert_array_equal(run.wait()._outcome.draws, model.sample()._outcome.draws)


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(constants, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert nncgp.Model(draw([30]), draws=5).start(checkpoint=tmp_path / "c").wait().draws == 5
