import numpy as np
import pytest

import nncgp
from nncgp.base.workers import Workers
from nncgp.inference import checkpoint
from nncgp.inference.collapsed.moves import Moves
from nncgp.inference.collapsed.sampler import Collapsed
from nncgp.inference.loop import SamplingLoop
from nncgp.inference.pilot import Pilot
from nncgp.likelihood import density as likelihood
from nncgp.likelihood import terms
from nncgp.likelihood.density import Likelihood
from problems import draw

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


@pytest.mark.parametrize("steps", [0, 1])
def test_a_killed_run_resumes_to_the_same_draws(model, fit, steps, tmp_path, monkeypatch):
    path, step, passes = tmp_path / "run.checkpoint", Collapsed.step, []
    each_job = Likelihood._each_job
    monkeypatch.setattr(checkpoint, "_SECONDS_APART", 0)
    monkeypatch.setattr(
        Likelihood, "_each_job", lambda *a, **k: passes.append(a[0]._replay) or each_job(*a, **k)
    )
    with monkeypatch.context() as dying:
        dying.setattr(Collapsed, "step", lambda self: step(self) if self._steps < steps else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            model.start(checkpoint=path).wait()
    with monkeypatch.context() as recalled:
        recalled.setattr(terms, "_doubled_where_needed", lambda *_: pytest.fail("searched again"))
        run = model.start(checkpoint=path)
        assert run.wait().posterior.equals(fit.posterior)
    assert run.snapshot().resumed
    in_two_attempts = len([replay for replay in passes if replay])
    passes.clear()
    model.sample()
    # Only the responses at the mode, which are not recorded, may be found twice.
    assert in_two_attempts <= len([replay for replay in passes if replay]) + 1


def test_resuming_repeats_only_the_pilot_whose_cost_is_bounded(monkeypatch):
    choices = {"neighbors": 3, "covariance": "exponential", "uneven_variance": True}
    model, real, calls = nncgp.Model(draw([80, 60]), **choices), likelihood.condition, []
    whole, resumed = (Collapsed(model._design, model.settings, Workers(1)) for _ in range(2))
    monkeypatch.setattr(Pilot, "spread_for_prediction", lambda *_: None)  # Bounded too.
    list(whole.start(None))
    stages = resumed.start(whole.checkpoint())
    next(stage for stage in stages if stage.text != "Pilot fit")
    monkeypatch.setattr(likelihood, "condition", lambda *a, **k: calls.append(1) or real(*a, **k))
    list(stages)
    assert not calls
    np.testing.assert_array_equal(resumed.step(), whole.step())
    assert calls


def test_a_damaged_or_foreign_checkpoint_is_not_resumed(tmp_path, monkeypatch):
    path, model = tmp_path / "run.checkpoint", nncgp.Model(draw([30]), draws=5)
    monkeypatch.setattr(checkpoint, "_SECONDS_APART", 0)
    path.write_bytes(b"PK\x03\x04 cut short")
    for seed in (1, 2):
        run = model.start(checkpoint=path, seed=seed)
        run.wait()
        assert not run.snapshot().resumed


def test_two_runs_at_once_give_what_each_gives_alone():
    models = [nncgp.Model(draw([80, 60], seed), draws=20, **PLAIN) for seed in (1, 2)]
    runs = [model.start() for model in models]
    for model, run in zip(models, runs, strict=True):
        np.testing.assert_array_equal(run.wait()._outcome.draws, model.sample()._outcome.draws)


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(checkpoint, "_SECONDS_APART", 0)
    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(UserWarning, match="No space left"):
        assert nncgp.Model(draw([30]), draws=5).start(checkpoint=tmp_path / "c").wait().draws == 5


def test_draws_from_before_a_restart_become_warm_up(monkeypatch):
    step = Collapsed.step

    def stuck_at_first(self):
        draws = step(self)
        self.restarts += self._steps == 2
        return draws * np.nan if self._steps == 1 else draws

    monkeypatch.setattr(Collapsed, "step", stuck_at_first)
    fit = nncgp.Model(draw([30]), draws=200).sample()
    assert fit.draws == 200
    assert np.isfinite(fit.posterior["phi_1"]).all()


@pytest.mark.parametrize("surprises", [{1}, {3}, {3, 4}])
def test_a_run_can_be_stopped_and_resumed_while_it_learns_its_proposal_anew(surprises, monkeypatch):
    step, learn, rounds = Moves.step, Moves.learn, []

    def surprised(self):
        self.calls = getattr(self, "calls", 0) + 1
        return None if self.calls in surprises else step(self)

    monkeypatch.setattr(Moves, "step", surprised)
    monkeypatch.setattr(Moves, "learn", lambda self: (rounds.append(k) or k for k in learn(self)))
    model = nncgp.Model(draw([30]), draws=200, **PLAIN)
    course, between = SamplingLoop(model, Workers(1), None, lambda: 0.0), []
    for _ in course.updates():
        between.append(len(rounds))
        rounds.clear()
        if course.draws:  # What Stop would give.
            assert np.isfinite(course.outcome().state["deviance"]).all()
    assert (max(between), course._sampler.restarts, course.draws) == (1, len(surprises), 200)

    saved = course._sampler.checkpoint()
    resumed = Collapsed(model._design, model.settings, Workers(1))
    list(resumed.start(saved))
    np.testing.assert_array_equal(resumed.step(), course._sampler.step())
