"""Exact moves of many things at once, and the round of moves that a chain repeats."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.gibbs.conjugate import shift_coefficients, sweep
from nncgp.inference.gibbs.proposal import Proposal
from nncgp.inference.gibbs.system import Latent, State
from nncgp.inference.gibbs.whitening import MOST_STEPS, Anchor, Whitening

ITERATIONS = 5
# The squared error left in a draw of the fields. About one draw in ten is then refused, at most.
_TOLERANCE = 0.02


def draw_fields(rng: np.random.Generator, whitening: Whitening, state: State) -> State:
    """All fields at once, by perturbing the rows and solving (Gilavert, Moussaoui, Idier 2015).

    An exact solution would be an independent draw. The accept step makes up for stopping short.
    """
    system, mean = whitening.system, whitening.mean(state.coefficients)
    b = system.target(state.coefficients)
    # The solver sees the old fields only through this sum, so the move is its own inverse.
    pull = system.gradient(state.w - 2 * mean, rng.standard_normal(len(b)) - b)
    total, left = whitening.solve(pull, MOST_STEPS, _TOLERANCE)
    w = 2 * mean + total - state.w
    return state._replace(w=w) if left @ (w - state.w) > -rng.exponential() else state


def carry(
    rng: np.random.Generator,
    whitening: Whitening,
    state: State,
    proposal: Proposal,
    offers: list[Floats] | None = None,
) -> tuple[Whitening, State]:
    """Metropolis on all gains, variances and ranges, with e fixed: the fields are carried along.

    The offered point and its log marginal density are added to `offers`.
    """
    inside = whitening.system.latent.coordinates.inside
    u, bias = proposal.draw(rng, state.u, inside)
    if inside(u):
        there, (offset, e) = whitening.at(u), whitening.whiten(state)
        offered = there.color(offset, e)
        log_density = there.log_density(offered)
        if offers is not None:
            offers.append(np.r_[u, log_density + (offset @ offset + e @ e) / 2])
        if log_density - whitening.log_density(state) - bias > -rng.exponential():
            return there, offered
    return whitening, state


class Round(NamedTuple):
    """A chain's state after each iteration, and the shares of its moves that were accepted."""

    states: list[State]
    accepted: Floats  # The joint move, and then each level's ranges.
    offers: list[Floats]  # See `carry`.


def advance(
    rng: np.random.Generator,
    latent: Latent,
    anchor: Anchor,
    proposal: Proposal,
    state: State,
    gate: Callable[[], None],
) -> Round:
    """One sweep, which costs a new map and gains little, and then iterations of the joint moves."""
    # A map that overflows gives NaN, which every accept step refuses.
    with np.errstate(all="ignore"):
        state, system, moved = sweep(rng, latent, state, proposal.strides())
        whitening, states, carried = Whitening(system, anchor), [], 0
        offers: list[Floats] = []
        del system
        for _ in range(ITERATIONS):
            gate()
            before = draw_fields(rng, whitening, state)
            whitening, state = carry(rng, whitening, before, proposal, offers)
            carried += state is not before
            state = shift_coefficients(rng, whitening.system, state, whitening.slopes)
            states.append(state)
    return Round(states, np.array([carried / ITERATIONS, *moved]), offers)
