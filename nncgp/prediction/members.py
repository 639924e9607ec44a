"""Joint draws of the field at fixed places, one time after another."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.lazy import cached_property
from nncgp.graph.barrier import Barrier
from nncgp.graph.sequence import Sequencing
from nncgp.kernels.sequences import propagate
from nncgp.prediction.joint import in_sequence
from nncgp.prediction.points import PredictionPoints
from nncgp.prediction.prediction import Prediction

_TIMES_KEPT = 3  # A time leans on so many before it, which bounds the memory of a long axis.
# Cells that lean on very different observations, as at a coast, would not come out with
# the map's sd. Spare draws measure it: between so many, which give it to 5% and to 1.6%, as these
# values allow.
_GAUGES, _GAUGE_VALUES = (200, 2000), 10_000_000


class Members:
    """Each member goes on from time to time, with its own draw of the parameters."""

    def __init__(
        self,
        prediction: Prediction,
        places: PredictionPoints,
        level: int,
        minus: int | None,
        count: int,
        seed: int,
    ) -> None:
        self._prediction, self._places, self._levels = prediction, places, (level, minus)
        self._count, self._seed = count, seed
        self._barrier = Barrier.of(prediction.design)
        self._positions = prediction.design.positions(prediction.rows(places, level, minus))
        order, earlier = Sequencing.of(self._positions)
        self._sequence = Sequencing(order, self._reachable(earlier))
        self._before: deque[tuple[Floats, Floats]] = deque(maxlen=_TIMES_KEPT)  # Rows and errors.

    def _reachable(self, neighbors: Ints) -> Ints:
        x, y = self._places.x, self._places.y
        if self._barrier is None:
            return neighbors
        barrier = self._barrier.among(x, y)
        land = barrier.ashore  # A cell there looks to both seas, and must not join them.
        return barrier.drop_blocked(x, y, np.where(land[neighbors] & ~land[:, None], -1, neighbors))

    @cached_property
    def _a_time_ago(self) -> Ints:
        return self._reachable(self._sequence.a_time_ago(self._positions))

    def _leaning_back(self) -> Sequencing:
        """Earlier times are numbered on, the latest first. Of the others, a place takes itself."""
        if not self._before:
            return self._sequence
        size, last = len(self._places), self._a_time_ago
        itself = np.arange(size)[:, None] + size * np.arange(2, len(self._before) + 1)
        earlier = [self._sequence.earlier, np.where(last < 0, -1, last + size), itself]
        return self._sequence._replace(earlier=np.hstack(earlier, dtype=np.int32))

    def at(self, time: Any) -> Floats:
        """(M, n) values at the next time."""
        rows = self._prediction.rows(replace(self._places, time=time), *self._levels)
        places = np.vstack([rows, *(own for own, _ in self._before)])
        joint, recursion = in_sequence(
            self._prediction, places, *self._levels, self._leaning_back()
        )
        # The time is part of the seed, or the days of an archive would all err alike.
        rng = np.random.default_rng(
            [self._seed, 0 if time is None else int(time.astype(np.uint64))]
        )
        gauges, size = int(np.clip(_GAUGE_VALUES // len(rows), *_GAUGES)), len(rows)
        errors: Any = np.empty((len(places), gauges + self._count), np.float32)
        errors[:size] = rng.standard_normal((errors.shape[1], size), np.float32).T
        errors[:size] *= recursion.new[:, None]
        for step, (_, own) in enumerate(self._before, 1):
            errors[step * size : (step + 1) * size] = own
        propagate(
            *recursion.sequence, recursion.weights.astype(np.float32), errors, joint.sd, gauges
        )
        self._before.appendleft((rows, errors[:size].copy()))
        return joint.values(errors[:size, gauges:])
