"""The gibbs sampler's stages: selection, nodes, the map, warm-up, the emulator, draws."""

from collections.abc import Iterator
from itertools import chain as joined
from typing import Any

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speed_of
from nncgp.inference.constants import PILOT_TOLERANCE
from nncgp.inference.gibbs.cholesky import can_grow
from nncgp.inference.gibbs.joint import ITERATIONS, Round, advance
from nncgp.inference.gibbs.nodes import build_nodes, check_size
from nncgp.inference.gibbs.offers import train_offers
from nncgp.inference.gibbs.predictor import FieldDraws
from nncgp.inference.gibbs.proposal import Proposal
from nncgp.inference.gibbs.store import Draw, Store
from nncgp.inference.gibbs.system import Latent, State, System
from nncgp.inference.gibbs.tuning import FILLS, is_good, newton_step, own_normal
from nncgp.inference.gibbs.whitening import MOST_STEPS, Anchor, Whitening
from nncgp.inference.mode import approach_mode
from nncgp.inference.neighbors import choose_neighbors
from nncgp.inference.protocol import Arrays, Draws, Progress, Result, Stage, finish
from nncgp.inference.selection.candidates import as_table
from nncgp.inference.selection.select import select
from nncgp.likelihood.density import Likelihood
from nncgp.likelihood.responses import Responses
from nncgp.likelihood.terms import choose_terms
from nncgp.model.covariance import COVARIANCES
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.settings import Settings
from nncgp.model.structure import Structure
from nncgp.prediction.predictor import Predictor

_PILOT_NEIGHBORS = 10
_MOST_NEWTON_STEPS = 12
_TRIED_POINTS = 5
# A change in the log parameters beyond which the factor is tried again.
_FAR = 0.5
# Chains start this many posterior sds apart.
_APART = 1.5
# Each offer to a chain is one more evaluation. The emulator takes them in when they have doubled.
_FIRST_LESSON, _MOST_OFFERED = 100, 4000


class Gibbs:
    """Samples the parameters and the fields. See `Sampler` for the methods."""

    parameters: Parameters
    _proposal: Proposal
    max_draws = 10_000

    def __init__(self, design: Design, settings: Settings, workers: Workers) -> None:
        check_size(design, settings)
        self._design, self._settings, self._workers = design, settings, workers
        self._chains: list[State] = []
        self.stages: dict[str, Any] = {}
        self._rounds = self._fill = self._learned = self._dealt = 0

    def _rng(self, stream: int) -> np.random.Generator:
        """A stream of its own for each chain and round, so no generator needs saving."""
        return np.random.default_rng([self._settings.seed, self._rounds, stream])

    def start(self, saved: Any) -> Iterator[Progress]:
        self._saved, self._passes = saved, dict(saved["passes"]) if saved else {}
        yield from self._resume(saved) if saved else self._begin()
        self.candidates = as_table(self._candidates)
        while self._rounds < self._warm_rounds:
            yield Progress("Warming up", 0.08 + 0.12 * self._rounds / self._warm_rounds)
            self._warm_up()
        # An evaluation costs about an iteration, and a run spends at most half as many on them.
        budget = (self._settings.draws or self.max_draws) * self._settings.chains // 2
        rng, local = np.random.default_rng([self._settings.seed, 0, 0, 1]), self._proposal
        self._offers = yield from train_offers(
            rng,
            self._latent,
            self._anchor,
            local,
            self._responses,
            budget,
            self._passes,
            self._workers,
        )
        if self._offers:  # A resumed run deals again the offers that it had been dealt.
            self._learn()
            for _ in range(self._dealt):
                self._offers.proposal(self._proposal)

    def _learn(self) -> None:
        assert self._offers
        rng = np.random.default_rng([self._settings.seed, 0, self._learned, 2])
        self._offers.learn(self._offered[: self._learned], rng)

    def _proposals(self) -> list[Proposal]:
        """One for each chain's next round."""
        if not self._offers:
            return [self._proposal] * len(self._chains)
        if len(self._offered) >= max(2 * self._learned, _FIRST_LESSON):
            self._learned, self._dealt = len(self._offered), 0
            self._learn()
        self._dealt += len(self._chains)
        return [self._offers.proposal(self._proposal) for _ in self._chains]

    def _responses(self) -> Responses:
        """Those of the collapsed sampler's likelihood, whose shape is much like ours."""
        parameters, values, workers = self.parameters, self._pilot_values, self._workers
        search = Search(self._design, speed_of(parameters.fields(values[None])), workers)
        terms = choose_terms(search, parameters, values, workers)
        return Responses(Likelihood(parameters, terms, workers), self._anchor.at.u)

    def _build(self, covariance: str, values: Floats) -> None:
        self.parameters = Parameters(self._design, self._settings, Structure(covariance))
        self._pilot_values, fields = values, self.parameters.fields(values[None])
        nodes = build_nodes(self._design, self._settings, fields, self._workers)
        self._latent = Latent(self.parameters, nodes)
        self.max_draws = int(np.clip(2e8 // len(nodes), 2000, 10_000))
        # Large problems cannot afford a long warm-up, and a short run does not deserve one.
        wanted = (self._settings.draws or self.max_draws) // ITERATIONS
        self._warm_rounds = int(np.clip(min(4e5 // len(nodes), wanted), 8, 60))

    def _begin(self) -> Iterator[Progress]:
        # With very few neighbors the pilot finds false modes, and it is only the start.
        settings = self._settings.replace(neighbors=max(self._settings.neighbors, _PILOT_NEIGHBORS))
        selection = yield from select(self._design, settings, self._workers)
        mode, self._candidates = selection.estimate, selection.candidates
        if not selection.saw_everything:
            _, whole = finish(choose_neighbors(selection, None, self._workers))
            for mode in approach_mode(whole, selection.estimate.u[None], PILOT_TOLERANCE):
                yield Progress("Finding the mode", 0.02, mode)
            del whole
        yield Progress("Choosing neighbors", 0.03)
        self._build(mode.parameters.covariance, mode.values)
        self._store, size = Store(self._latent), len(mode.u)
        # Only the gains move the coefficients much, and most through a user's prior on beta.
        information, gains = mode.curvature.information, ~mode.coordinates.logged
        self._drift = -np.linalg.solve(information[size:, size:], information[size:, :size]) * gains
        covariance = np.linalg.inv(mode.curvature.marginal_information).astype(float)
        rng, u = self._rng(self._settings.chains), mode.u

        def around(u: Floats, count: int, spread: float = 1.0) -> Floats:
            noise = rng.standard_normal((count, size)) @ np.linalg.cholesky(covariance).T
            return mode.coordinates.reflect(u + spread * noise)

        yield Progress("Preparing the fields", 0.04)
        self._settle(rng, u, around(u, _TRIED_POINTS))
        for _ in range(_MOST_NEWTON_STEPS):
            yield Progress("Preparing the fields", 0.06)
            better = newton_step(rng, self._latent, self._anchor, covariance, self._workers)
            if better is None:
                break
            u = better
            self._set_anchor(u, self._fill)
        if np.abs(u - mode.u).max() > _FAR:
            self._settle(rng, u, around(u, _TRIED_POINTS))
        lengths = np.r_[1, np.full(self._design.levels, 0.5)]
        yield Progress("Preparing the fields", 0.07)
        u, covariance = own_normal(rng, self._latent, self._anchor, covariance, self._workers)
        self._first = self._proposal = Proposal(u, covariance, lengths)
        self._history = np.zeros((self._settings.chains, 0, size))
        self._offered = np.zeros((0, size + 1))
        starts = around(u, self._settings.chains, _APART)
        self._chains = self._workers.map(
            self._enter, zip(starts, rng.spawn(len(starts)), strict=True)
        )
        self._rounds = 1

    def _settle(self, rng: np.random.Generator, u: Floats, points: Floats) -> None:
        """Anchor the map at `u`, with the sparsest factor that serves at these typical points."""
        for fill in range(self._fill, len(FILLS)):
            self._set_anchor(u, fill)
            if not can_grow(self._latent.pattern, self._anchor.pattern):
                return
            if is_good(rng, self._latent, self._anchor, points, self._workers):
                return

    def _set_anchor(self, u: Floats, fill: int) -> None:
        with np.errstate(all="ignore"):
            self._anchor = Anchor.of(self._latent, u, self._drift, *FILLS[fill])
        self._fill = fill

    def _enter(self, job: tuple[Floats, np.random.Generator]) -> State:
        """A chain's first state, with fields that suit its parameters."""
        (u, rng), at = job, self._anchor.at
        with np.errstate(all="ignore"):
            whitening = Whitening(System(self._latent, u), self._anchor)
            b = whitening.system.target(at.coefficients)
            pull = -whitening.system.gradient(at.w, b + rng.standard_normal(len(b)))
            return State(u, at.coefficients, at.w + whitening.solve(pull, MOST_STEPS, 1.0)[0])

    def _advance(self, chain: int, proposal: Proposal) -> Round:
        state, gate = self._chains[chain], self._workers.gate
        return advance(self._rng(chain), self._latent, self._anchor, proposal, state, gate)

    def _warm_up(self) -> None:
        def job(chain: int) -> tuple[State, Floats, Floats]:
            states, accepted, _ = self._advance(chain, self._proposal)
            return states[-1], np.array([state.u for state in states]), accepted

        chains, points, accepted = zip(
            *self._workers.map(job, range(len(self._chains))), strict=True
        )
        history = np.concatenate([self._history, points], axis=1)
        recent = history[:, history.shape[1] * 2 // 5 :]
        proposal = self._proposal.tuned(np.mean(accepted, axis=0), 3 / np.sqrt(self._rounds))
        proposal = proposal.refitted(recent, self._first)
        if self._rounds == self._warm_rounds // 2:
            rng, flat = self._rng(len(chains)), recent.reshape(-1, recent.shape[2])
            self._settle(rng, flat.mean(0), rng.choice(flat, 2 * _TRIED_POINTS))
        self._chains, self._history, self._proposal = list(chains), history, proposal
        self._rounds += 1

    def step(self) -> Draws:
        proposals = self._proposals()

        def job(chain: int) -> tuple[State, list[Draw], list[Floats]]:
            states, _, offers = self._advance(chain, proposals[chain])
            return states[-1], [Draw.of(self._latent, state) for state in states], offers

        chains, draws, offers = zip(*self._workers.map(job, range(len(self._chains))), strict=True)
        self._chains, self._rounds = list(chains), self._rounds + 1
        self._offered = np.vstack([self._offered, *joined(*offers)])[:_MOST_OFFERED]
        for iteration in zip(*draws, strict=True):
            self._store.add(iteration)
        return Draws(np.array([[draw.values for draw in chain] for chain in draws]))

    def start_again(self, draws: Draws) -> Stage[bool]:
        yield from ()  # Its chains go on learning as they run.
        return False

    def checkpoint(self) -> Any:
        if not self._rounds:
            return self._saved
        covariance = list(COVARIANCES).index(self.parameters.covariance)
        arrays: dict[str, Any] = {
            "passes": self._passes,
            "candidates": self._candidates,
            "counts": np.array([self._rounds, self._fill, covariance]),
            "pilot": self._pilot_values,
            "anchor": self._anchor.at.u,
            "drift": self._drift,
            "history": self._history,
            "offered": self._offered,
            "lessons": np.array([self._learned, self._dealt]),
        }
        for name, proposal in {"first": self._first, "last": self._proposal}.items():
            for part in ("center", "covariance", "lengths"):
                arrays[f"{name}_{part}"] = getattr(proposal, part)
        for name, parts in zip(State._fields, zip(*self._chains, strict=True), strict=True):
            arrays[name] = np.array(parts)
        return {**arrays, **self._store.checkpoint()}

    def _resume(self, saved: Any) -> Iterator[Progress]:
        rounds, fill, covariance = map(int, saved["counts"])
        yield Progress("Choosing neighbors", 0.03)
        self._build(list(COVARIANCES)[covariance], saved["pilot"])
        self._drift, self._history = saved["drift"], saved["history"]
        self._offered, self._candidates = saved["offered"], saved["candidates"]
        self._learned, self._dealt = map(int, saved["lessons"])
        self._set_anchor(saved["anchor"], fill)
        self._first, self._proposal = (
            Proposal(saved[f"{name}_center"], saved[f"{name}_covariance"], saved[f"{name}_lengths"])
            for name in ("first", "last")
        )
        self._chains = list(map(State, *(saved[name] for name in State._fields)))
        self._store, self._rounds, self._saved = Store(self._latent, saved), rounds, None

    def result(self, draws: Draws, final: bool) -> Result:
        return Result(self.parameters.to_data(draws.values), self._store.arrays() if final else {})

    @staticmethod
    def predictor(
        parameters: Parameters, state: Arrays, kriging: Predictor, final: bool
    ) -> Predictor:
        """Until the run ends, it integrates the fields out at the median, which is quick."""
        return FieldDraws(parameters, state) if final else kriging
