"""Training looks wherever the chains will go."""

import numpy as np
import pytest

import nncgp
from nncgp.inference.proposals import training
from nncgp.inference.proposals.emulator import Evaluations
from nncgp.inference.proposals.student import Student
from problems import draw
from stages import adapted

pytestmark = pytest.mark.slow


def test_it_reaches_the_far_end_of_a_good_emulators_plateau(monkeypatch):
    mode, rng = (
        adapted(nncgp.Model(draw([100, 100]), own_error=False)).mode,
        np.random.default_rng(0),
    )

    def density(u):
        """A peak with an sd of 0.1, and along one coordinate a shelf that is 100 times as long."""
        about = (u - mode.u) / 0.1
        shelf = np.where((about[:, 0] > 0) & (about[:, 0] < 100), -3, -np.inf)
        return np.maximum(-(about[:, 0] ** 2) / 2, shelf) - np.square(about[:, 1:]).sum(1) / 2

    monkeypatch.setattr(training, "fit_emulator", lambda *_: density)
    u = mode.u + 0.1 * rng.normal(size=(96, len(mode.u)))
    state, shares = training.Training.begin(Student.at_mode(mode), mode.u, u, 1.0), []
    for _ in range(4):
        u = state.points
        state = state.after(Evaluations(u, density(u), u), rng)
        if state.efficient:
            shares.append(np.mean(state.walkers.u[:, 0] > mode.u[0] + 5))
    # A third of the mass lies there. The walkers find it in one round, and keep it in the next.
    assert len(shares) == 2 and min(shares) > 0.2
