"""Prediction from the observations of every level, with the fields integrated out."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speeds_of
from nncgp.kernels.conditioning import condition
from nncgp.likelihood.spread import Spread, field_values
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED, VALUE, Fields, noise_share
from nncgp.model.parameters import Parameters
from nncgp.prediction.squares import with_squares

_MIXED_DRAWS, _MOST_NEIGHBORS = 20, 200
# A place's neighbors are doubled while their `late_gain` exceeds this, times the number of sensors
# and of fields, with which the cost grows.
_WORTH_DOUBLING = 0.0025
# With this share of noise, single precision serves to tell how a draw differs from the median.
_NOISE_FOR_SINGLE = 1e-3
_BEST = 10  # The neighbors that tell whether a place is informed.


def search_under(design: Design, fields: Fields, workers: Workers) -> Search:
    """The design's search, shared by the provisional fits that follow each other in a run."""
    speed, *others = speeds_of(fields)
    rounded = speed and float(2 ** np.round(np.log2(speed)))
    # No lock: a paused run could hold it, and a race only builds the same search twice.
    kept = design.kept.get("search")
    if kept is None or kept.speed != rounded:
        kept = Search(design, rounded, workers)
    kept = design.kept["search"] = kept.also_at(others, workers)
    return kept


def neighbor_count(parameters: Parameters, final: bool) -> int:
    """How many observations a prediction leans on."""
    m = parameters.settings.neighbors
    # Past a few hundred, more neighbors cost much and tell little; complete sets stay complete.
    return min((5 if final else 2) * m, max(_MOST_NEIGHBORS, parameters.design.levels * m))


class Kriging:
    """Conditions each target on greedy neighbors, chosen once at the posterior median.

    When `final`, it takes 5m neighbors, or more in a wide gap, and mixes over posterior draws. How
    a draw moves the result from the median's is computed on the best few neighbors, which is far
    cheaper. Otherwise it takes 2m, and plugs the median in.
    """

    def __init__(
        self,
        parameters: Parameters,
        draws: Floats,
        workers: Workers,
        final: bool,
        spread: Spread | None = None,
    ) -> None:
        self._spread, self._wide = spread, final and parameters.structure.wide_search
        self._as_released = not parameters.structure.wide_search
        flat = draws.reshape(-1, len(parameters))
        center = np.median(flat, axis=0)[None]
        evenly = np.linspace(0, len(flat) - 1, min(_MIXED_DRAWS, len(flat))).astype(int)
        values = flat[evenly] if final else center
        self._table, self._count = parameters.design.table, neighbor_count(parameters, final)
        few = parameters.design.levels * parameters.settings.neighbors
        self._few = few if final and not self._as_released else self._count
        self.center, self._fields = parameters.fields(center), parameters.fields(values)
        self._coefficients = values[:, parameters.where("beta", "a")]
        self._central_coefficients = center[0, parameters.where("beta", "a")]
        self._search = search_under(parameters.design, self.center, workers)
        self.chosen: list[tuple[Ints, Ints]] = []  # Once `settled`.

    @property
    def speed(self) -> float:
        """The distance that an hour counts as, in the search for neighbors."""
        return self._search.speed

    def settled(self, rows: Floats) -> "Kriging":
        """The same, for these rows alone, with their neighbors chosen once for all that follows."""
        kriging = copy(self)
        kriging.chosen = list(self._choose(rows))
        return kriging

    def without(self, withheld: Ints) -> "Kriging":
        """The same, blind to these observations of the last sensor."""
        kriging = copy(self)
        kriging._search = self._search.without(withheld)
        return kriging

    def completed(self, rows: Floats) -> Floats:
        """New table rows, with the columns filled in that follow from the data."""
        return with_squares(self._search, self.center, self._central_coefficients, rows)

    def _choose(
        self, rows: Floats, skip: Ints | None = None, holes: Floats | None = None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Groups of the rows, each with its members' neighbors in the order of choice."""
        members, count = np.arange(len(rows)), self._count
        worth = _WORTH_DOUBLING * len(self._search.trees) * len(self.center.level)
        while len(members):
            found = self._search.around(
                rows[members],
                count,
                self.center,
                None if skip is None else skip[members],
                None if holes is None else holes[:, members],
                wide=self._wide,
                precise=self._as_released,
            )
            may_grow = self._wide and count < min(_MOST_NEIGHBORS, len(self._table) - 1)
            wanting = (found.late_gain > worth) & may_grow
            if not wanting.all():
                yield members[~wanting], found.rows[~wanting]
            members, count = members[wanting], min(2 * count, _MOST_NEIGHBORS)

    def _given(
        self, neighbors: Ints, rows: Floats, mixed: bool, single: bool = False
    ) -> tuple[Floats, Floats]:
        """Under each of the draws if `mixed`, and else at the median."""
        central = self.center, self._central_coefficients[None]
        fields, coefficients = (self._fields, self._coefficients) if mixed else central
        out = condition(self._table, neighbors, rows, fields, single=single)
        trend = np.einsum("pq,pqn->pn", coefficients, out[:, 2:])
        return trend + rows[:, VALUE] - out[:, 1], np.maximum(out[:, 0], 1e-300)

    def _moments(self, rows: Floats, best_first: Ints) -> tuple[Floats, Floats]:
        neighbors, few = np.sort(best_first, axis=1), np.sort(best_first[:, : self._few], axis=1)
        if few.shape == neighbors.shape:
            means, variances = self._given(neighbors, rows, mixed=True)
        else:
            single = noise_share(self._fields) > _NOISE_FOR_SINGLE
            means, variances = self._given(few, rows, True, single)
            exact, rough = (self._given(own, rows, mixed=False) for own in (neighbors, few))
            means, variances = means + exact[0] - rough[0], variances * exact[1] / rough[1]
        if self._spread is not None:
            value = field_values(
                self._table, neighbors, rows, self.center, self._central_coefficients
            )
            # The factors were learned on observations, whose variance includes the noise.
            noise = (1 - rows[:, OBSERVED]) * self.center.noise.mean()
            positions = self._search.design.positions(rows)[:, :3]
            variances *= self._spread(
                value, np.median(variances, axis=0) + noise, positions, best_first
            )
        return means, variances

    def moments(
        self, rows: Floats, skip: Ints | None = None, holes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """(D, n) means and variances at table rows, each without its `skip` row of the data.

        `holes` is (sensors, n): the radius about each row within which a sensor is ignored.
        """
        means, variances = found = np.empty((2, len(self._coefficients), len(rows)))
        for members, best_first in self.chosen or self._choose(rows, skip, holes):
            found[:, :, members] = self._moments(rows[members], best_first)
        return means, variances

    def weights(self, row: Floats) -> tuple[Ints, Floats]:
        """One target's neighbors, with -1 for none, and their weights at the median."""
        ((_, best_first),) = self._choose(row[None])
        neighbors, weights = np.sort(best_first, axis=1), np.empty((1, *best_first.shape))
        condition(self._table, neighbors, row[None], self.center, weights)
        return neighbors[0], weights[0, 0]

    def explained(self, rows: Floats, best_first: Ints | None = None) -> Floats:
        """The share of each target's prior variance that its ten best neighbors explain."""
        if best_first is None:
            best_first = self._search.around(
                rows, _BEST, self.center, precise=self._as_released
            ).rows
        prior, left = (
            condition(self._table, given, rows, self.center)[0, 0]
            for given in (np.full((len(rows), 1), -1), best_first[:, :_BEST])
        )
        # Where the range is open, so is the prior variance; the data's own is then the yardstick.
        return 1 - left / np.minimum(prior, 1)
