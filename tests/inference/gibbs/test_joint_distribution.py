"""Geweke's idea, with few neighbors: a move must keep the joint distribution of all and the data.

Each trial draws parameters, fields and data from the model, and then moves. If the move is right,
what it leaves is again a draw from the model, so every statistic keeps its mean. Trials are
independent, which makes the standard errors exact. The model is simulated here, node by node.
"""

import copy
from functools import cache

import numpy as np
import pytest

from nncgp.inference.gibbs import conjugate, joint, sparse, whitening
from nncgp.inference.gibbs.proposal import Proposal
from nncgp.inference.gibbs.system import State, System
from nncgp.model.priors import Normal
from problems import PRIORS, draw
from small_latents import latent_of

TRIALS = 400
# Some 40 statistics for each of 8 moves: by chance, one would pass this once in 400 seeds.
LIMIT = 4.5


class Model:
    """Three levels with three neighbors, in standardized units."""

    def __init__(self, ordering):
        swaths = draw((9, 7, 5))
        priors = PRIORS | {"beta": Normal(1, 0.5)}
        choices = {"neighbors": 3, "ordering": ordering, "covariance": "exponential"}
        self.latent = latent = latent_of(swaths, priors=priors, **choices)
        self.parameters, self.nodes = latent.parameters, latent.nodes
        self.priors = [prior.distribution() for prior in self.parameters.standard_priors]
        self.at = {name: i for i, name in enumerate(self.parameters.names)}
        self.trials = self._simulate(np.random.default_rng(0))
        self.before = np.array([self.statistics(*trial) for trial in self.trials])
        us = np.array([state.u for _, state in self.trials])
        self.proposal = Proposal(us.mean(0), np.cov(us.T) / 2, np.array([0.4, 1, 1, 1]))
        # A poor map: little fill, and an anchor that knows other data.
        drift = np.full((3, us.shape[1]), 0.1)
        self.anchor = whitening.Anchor.of(latent, us.mean(0), drift, 0.1, 2)

    def _whitener(self, values):
        """The matrix that turns the fields into independent standard normals."""
        matrix = np.zeros((len(self.nodes),) * 2)
        for t, level in enumerate(self.nodes.levels, 1):
            places, there = level.points[:, :2], level.neighbors >= 0
            distance = np.linalg.norm(places[:, None] - places, axis=2)
            c = values[self.at[f"sigma2_{t}"]] * np.exp(-distance / values[self.at[f"phi_{t}"]])
            among = c[level.neighbors[:, :, None], level.neighbors[:, None]]
            among = np.where(there[:, :, None] & there[:, None], among, np.eye(3))
            cross = np.take_along_axis(c, level.neighbors, 1) * there
            b = np.linalg.solve(among, cross[..., None])[..., 0]
            sd = np.sqrt(np.diag(c) - (b * cross).sum(1))
            np.add.at(
                matrix, (level.nodes[:, None], level.nodes[level.neighbors]), -b / sd[:, None]
            )
            matrix[level.nodes, level.nodes] += 1 / sd
        return matrix

    def _mean_and_sd(self, values, w):
        level, y = self.latent.level, 0
        for t, under in enumerate(self.latent.under):
            gain = values[self.at[f"gamma_{t}"]] if t else 0
            y = np.where(level >= t, gain * y + values[self.at[f"beta_{t + 1}"]] + w[under], y)
        return y, np.sqrt(values[self.parameters.where("tau2")])[level]

    def _simulate(self, rng):
        coordinates, trials = self.latent.coordinates, []
        for values in np.transpose([prior.rvs(TRIALS, rng) for prior in self.priors]):
            values = values + self.parameters.coupling @ values
            w = np.linalg.solve(self._whitener(values), rng.standard_normal(len(self.nodes)))
            latent = copy.copy(self.latent)
            latent.z = rng.normal(*self._mean_and_sd(values, w))
            trials.append((latent, State(coordinates.of(values), values[coordinates.linear], w)))
        return trials

    def statistics(self, latent, state):
        values = latent.coordinates.values(state.u, state.coefficients)
        mean, sd = self._mean_and_sd(values, state.w)
        own = values - self.parameters.coupling @ values
        own = np.where(
            [p.kind in ("beta", "gamma") for p in self.parameters.entries], own, np.log(np.abs(own))
        )
        if not hasattr(self, "_center"):
            self._center = own
        return np.r_[
            own,
            np.square(own - self._center),
            np.bincount(self.nodes.level, np.square(self._whitener(values) @ state.w)),
            np.bincount(latent.level, np.square((latent.z - mean) / sd)),
            np.bincount(self.nodes.level, np.square(state.w)),
        ]

    def worst_change(self, move):
        """The largest change that the move makes in a statistic's mean, in standard errors."""
        rng = np.random.default_rng(1)
        after = [
            self.statistics(latent, move(rng, self, latent, state)) for latent, state in self.trials
        ]
        change = np.array(after) - self.before
        assert np.mean(np.abs(change).max(1) > 1e-6) > 0.3, "the move is hardly ever accepted"
        return np.max(np.abs(change.mean(0)) / (change.std(0) / np.sqrt(TRIALS) + 1e-9))


model_with = cache(Model)


def sweep(rng, model, latent, state):
    return conjugate.sweep(rng, latent, state, model.proposal.strides())[0]


def draw_fields(rng, model, latent, state):
    return joint.draw_fields(rng, whitening.Whitening(System(latent, state.u), model.anchor), state)


def shift_coefficients(rng, model, latent, state):
    return conjugate.shift_coefficients(rng, System(latent, state.u), state, model.anchor.slopes)


def carry(rng, model, latent, state):
    here = whitening.Whitening(System(latent, state.u), model.anchor)
    for _ in range(3):
        here, state = joint.carry(rng, here, state, model.proposal)
    return state


@pytest.mark.parametrize("ordering", ["joint", "leaves"])
@pytest.mark.parametrize("move", [sweep, draw_fields, shift_coefficients, carry])
@pytest.mark.slow
def test_each_move_keeps_the_joint_distribution(move, ordering):
    assert model_with(ordering).worst_change(move) < LIMIT


def test_fields_are_exact_even_when_the_solver_stops_far_short(monkeypatch):
    monkeypatch.setattr(joint, "_TOLERANCE", 2.0)
    assert model_with("joint").worst_change(draw_fields) < LIMIT


@pytest.mark.slow
def test_the_sweep_fails_without_its_child_terms(monkeypatch):
    model, whole = model_with("joint"), sparse.draw_each
    a, size = model.latent.pattern, len(model.nodes)
    node = np.repeat(np.arange(size), np.diff(a.first_use))
    kept = (a.user >= size) | (a.user == model.latent.own_row[node])
    first_use = np.r_[0, np.cumsum(np.bincount(node[kept]))].astype(np.uint32)
    childless = a._replace(first_use=first_use, use=a.use[kept], user=a.user[kept])
    monkeypatch.setattr(sparse, "draw_each", lambda _, *rest: whole(childless, *rest))
    assert model.worst_change(sweep) > LIMIT


@pytest.mark.slow
def test_carrying_fails_without_the_jacobian(monkeypatch):
    def log_density(self, state):
        return self.system.log_density(state.coefficients, state.w)

    monkeypatch.setattr(whitening.Whitening, "log_density", log_density)
    assert model_with("joint").worst_change(carry) > LIMIT
