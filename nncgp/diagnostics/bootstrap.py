"""Standard errors of match-up statistics, by resampling whole periods and whole places.

Match-ups of one storm err together, and so do those of one station. Each is a way to cut blocks.
The two variances are added, less what both count: that of their intersections (the two-way
clustering of Cameron, Gelbach and Miller).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nncgp.base.arrays import Bools, Floats, Ints, Times
from nncgp.base.geometry import compact_groups
from nncgp.diagnostics.moments import BlockSums, Statistic
from nncgp.model.stations import PASS

# More blocks would be shorter than what makes match-ups err together. With fewer than the fewest,
# a standard error is mostly chance.
MOST_BLOCKS, FEWEST_BLOCKS = 16, 5


def pass_numbers(time: Times) -> Ints:
    """Number the times in order, alike for as long as no gap of a pass parts them."""
    moments, which = np.unique(time, return_inverse=True)
    return np.r_[0, np.cumsum(np.diff(moments) >= PASS)][which]


@dataclass(frozen=True, eq=False)
class Sample:
    """n match-ups: the (k, n) readings, (n, 3) positions, and any times and stations."""

    values: Floats
    at: Floats
    time: Times | None
    station: Ints | None

    def __len__(self) -> int:
        return len(self.at)

    def take(self, rows: Bools | Ints) -> Sample:
        time = None if self.time is None else self.time[rows]
        station = None if self.station is None else self.station[rows]
        return Sample(self.values[:, rows], self.at[rows], time, station)

    def periods(self) -> Ints | None:
        """Runs of whole passes, of about equal size; None if they are too few."""
        if self.time is None:
            return None
        sizes = np.bincount(which := pass_numbers(self.time))
        if len(sizes) > MOST_BLOCKS:
            which = ((np.cumsum(sizes) - sizes) * MOST_BLOCKS // len(self))[which]
        return _if_enough(which)

    def places(self) -> Ints | None:
        """Compact groups of whole stations, or else regions; None if they are too few."""
        if self.station is None:
            return _if_enough(compact_groups(self.at, MOST_BLOCKS))
        _, first, which = np.unique(self.station, return_index=True, return_inverse=True)
        return _if_enough(compact_groups(self.at[first], MOST_BLOCKS)[which])

    def estimate(self, statistic: Statistic, seed: int) -> tuple[Floats, Floats]:
        """(s,) statistics and their standard errors, each NaN where the sample cannot give it."""

        def variance(block: Ints) -> Floats:
            sums = BlockSums.of(self.values, np.unique(block, return_inverse=True)[1])
            draws = np.ma.masked_invalid(statistic(sums.resampled(seed)))
            return draws.var(1).filled(np.nan) * len(sums) / (len(sums) - 1)

        with np.errstate(all="ignore"):
            whole = statistic(BlockSums.of(self.values, np.zeros(len(self), int)).whole())[:, 0]
            blocks = [block for block in (self.periods(), self.places()) if block is not None]
            variances = list(map(variance, blocks))
            if len(blocks) == 2:
                variances.append(sum(variances) - variance(blocks[0] * MOST_BLOCKS + blocks[1]))
        whole = np.where(np.isfinite(whole), whole, np.nan)
        return whole, 0 * whole + (np.sqrt(np.max(variances, axis=0)) if variances else np.nan)


def _if_enough(block: Ints) -> Ints | None:
    return block if len(np.unique(block)) >= FEWEST_BLOCKS else None
