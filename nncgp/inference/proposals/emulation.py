"""Learning an emulator in rounds, each of which evaluates the posterior at the last one's draws."""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.inference.proposals.emulator import Emulator, Evidence
from nncgp.inference.proposals.features import Features
from nncgp.inference.proposals.learner import Independence, efficiency
from nncgp.inference.proposals.walkers import COUNT, Walkers

MOST_ROUNDS, _MOST_PROBED = 12, 1000
# Learning ends once two rounds' evaluations are worth this share of independent draws.
_GOOD_EFFICIENCY = 0.7


def near(center: Floats, first: Independence, rng: np.random.Generator, count: int) -> Floats:
    """Draws of the first proposal, pulled in: a Gaussian at the mode overshoots bent ridges."""
    return center + (first.draw(rng, count) - center) * rng.uniform(0.3, 1, (count, 1))


class Emulation:
    """It sets out from a `first` proposal around `center`.

    The walkers draw from the emulator's density to the power 1 / `heat`. `share` is what the latest
    rounds' points were worth, as a share of independent draws from the posterior to that power.
    """

    emulator: Emulator
    walkers: Walkers

    def __init__(
        self, center: Floats, first: Independence, rng: np.random.Generator, heat: float = 1.0
    ) -> None:
        self._center, self.first, self.rng, self.heat = center, first, rng, heat
        self._features = Features(first.coordinates, center, first.draw(rng, 64).std(0))
        self.evidence: Evidence | None = None
        self.share, self._last_share = 0.0, 0.0

    def draw(self, count: int) -> Floats:
        """The points of the next round."""
        if self.evidence is None:
            return near(self._center, self.first, self.rng, count)
        return self.walkers.draw(self.rng, count)

    def add(self, seen: Evidence) -> None:
        """Keep those of the points that gave numbers."""
        sound = np.isfinite(seen.heights) & np.isfinite(seen.responses).all(1)
        parts = [part[sound] for part in seen]
        if self.evidence is not None:
            rising = np.argsort(self.evidence.heights, kind="stable")  # The worst are let go.
            pairs = zip(self.evidence, parts, strict=True)
            parts = [np.concatenate([old[rising], new]) for old, new in pairs]
        self.evidence = Evidence(*(part[-_MOST_PROBED:] for part in parts))

    def refit(self, offered: Floats) -> None:
        """To the evidence, and to (P, d + 1) further points with their heights."""
        seen, coordinates = self.evidence, self.first.coordinates
        assert seen is not None
        self.emulator = Emulator(coordinates, self._features, seen, offered[:, :-1], offered[:, -1])
        # The walkers start from the better points seen, so none is left in a false mode.
        best = np.argsort(-seen.heights, kind="stable")
        good = int((seen.heights > seen.heights.max() - len(coordinates) - 10).sum())
        starts = seen.u[self.rng.choice(best[: max(good, 8)], COUNT)]
        emulator, heat = self.emulator, self.heat
        self.walkers = Walkers(lambda u: emulator(u) / heat, self.first, starts, self.rng)

    def learn(self, seen: Evidence, done: int, offered: Floats | None = None) -> bool:
        """Take in a round of `draw`, after `done` others. True if the emulator now serves."""
        share = 0.0
        if self.evidence is not None:
            share = efficiency(seen.heights / self.heat - self.walkers.log_density(seen.u))
        self.share, self._last_share = (share + self._last_share * (done > 0)) / 2, share
        self.add(seen)
        self.refit(np.empty((0, len(self._center) + 1)) if offered is None else offered)
        return self.share > _GOOD_EFFICIENCY - 0.03 * done
