"""Prediction from the observations of every level, with the fields integrated out."""

import numpy as np

from nncgp.base.arrays import Floats, Ints
from nncgp.base.workers import Workers
from nncgp.graph.neighbors import Search, speeds_of
from nncgp.kernels.conditioning import condition
from nncgp.likelihood.spread import Spread, heights
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED, VALUE, Fields
from nncgp.model.parameters import Parameters
from nncgp.prediction.squares import with_squares

_MIXED_DRAWS = 20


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
    return min((5 if final else 2) * m, max(200, parameters.design.levels * m))


class Kriging:
    """Conditions each target on greedy neighbors, chosen once at the posterior median.

    When `final`, it takes 5m neighbors and mixes over posterior draws. How a draw moves the result
    from the median's is computed on the best few neighbors, which is far cheaper. Otherwise it
    takes 2m, and plugs the median in.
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
        self._center, self._fields = parameters.fields(center), parameters.fields(values)
        self._coefficients = values[:, parameters.where("beta", "a")]
        self._central_coefficients = center[0, parameters.where("beta", "a")]
        self._search = search_under(parameters.design, self._center, workers)

    @property
    def speed(self) -> float:
        """The distance that an hour counts as, in the search for neighbors."""
        return self._search.speed

    def completed(self, rows: Floats) -> Floats:
        """New table rows, with the columns filled in that follow from the data."""
        return with_squares(self._search, self._center, self._central_coefficients, rows)

    def _around(
        self,
        rows: Floats,
        count: int,
        wide: bool,
        skip: Ints | None = None,
        holes: Floats | None = None,
    ) -> Ints:
        return self._search.around(
            rows, count, self._center, skip, holes, wide=wide, precise=self._as_released
        )

    def _given(
        self, neighbors: Ints, rows: Floats, fields: Fields, coefficients: Floats
    ) -> tuple[Floats, Floats]:
        out = condition(self._table, neighbors, rows, fields)
        trend = np.einsum("pq,pqn->pn", coefficients, out[:, 2:])
        return trend + rows[:, VALUE] - out[:, 1], np.maximum(out[:, 0], 1e-300)

    def moments(
        self, rows: Floats, skip: Ints | None = None, holes: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """(D, n) means and variances at table rows, each without its `skip` row of the data.

        `holes` is (sensors, n): the radius about each row within which a sensor is ignored.
        """
        best_first = self._around(rows, self._count, self._wide, skip, holes)
        neighbors, few = np.sort(best_first, axis=1), np.sort(best_first[:, : self._few], axis=1)
        means, variances = self._given(few, rows, self._fields, self._coefficients)
        if few.shape != neighbors.shape:
            central = self._center, self._central_coefficients[None]
            exact, rough = (self._given(own, rows, *central) for own in (neighbors, few))
            means, variances = means + exact[0] - rough[0], variances * exact[1] / rough[1]
        if self._spread is not None:
            height = heights(self._table, neighbors, rows, self._center, self._central_coefficients)
            # The factors were learned on observations, whose variance includes the noise.
            noise = (1 - rows[:, OBSERVED]) * self._center.noise.mean()
            positions = self._search.design.positions(rows)[:, :3]
            variances *= self._spread(height, np.median(variances, axis=0) + noise, positions)
        return means, variances

    def weights(self, rows: Floats) -> tuple[Ints, Floats]:
        """Each target's (n, M) neighbors, with -1 for none, and their weights at the median."""
        neighbors = np.sort(self._around(rows, self._count, self._wide), axis=1)
        weights = np.empty((1, *neighbors.shape))
        condition(self._table, neighbors, rows, self._center, weights)
        return neighbors, weights[0]

    def explained(self, rows: Floats) -> Floats:
        """The share of each target's prior variance that its ten best neighbors explain."""
        neighbors = self._around(rows, 10, wide=False)
        prior, left = (
            condition(self._table, given, rows, self._center)[0, 0]
            for given in (np.full((len(rows), 1), -1), neighbors)
        )
        # Where the range is open, so is the prior variance; the data's own is then the yardstick.
        return 1 - left / np.minimum(prior, 1)
