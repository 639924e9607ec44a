"""Tell real features from faults, among readings that stand far from their neighbors.

A cloud top, a coast or a storm also shows in a witness: the nearest reading of another sensor, or
the readings just before and after at the same station. A fault does not. Ordinary readings tell how
closely a witness at each distance follows, so one that is too far away counts for nothing.

One witness is noisy. So we first ask what share of a sensor's suspects show in their witnesses, and
take that as the prior chance that each is real. A suspect without any witness, as in a gap of the
other sensor, counts as a fault, unless nearly all of those that have one proved real.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import logit

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.data.swath import Swath
from nncgp.graph.neighbors import Search
from nncgp.inference import constants
from nncgp.model.fields import VALUE
from nncgp.prediction.crossvalidation import some


@dataclass(frozen=True)
class _Witnesses:
    """For each reading: its `own` departure from its surroundings, and its witness's."""

    own: Floats
    shown: Floats
    slope: Floats  # Of the second on the first, for ordinary readings; 0 if that is not clear.
    scatter: Floats  # Of the witnesses of ordinary readings.
    large: Bools  # Whether the own departure is too large to be ordinary.

    @classmethod
    def of(cls, own: Floats, shown: Floats, distance: Floats) -> "_Witnesses":
        slopes, scatter, usable = np.zeros(len(own)), np.ones(len(own)), np.isfinite(distance)
        # The upper quartile, since more than half of all departures can be 0, as in dry weather.
        usual = np.quantile(np.abs(own), 0.75) / stats.norm.ppf(0.875)
        large = np.abs(own) > constants.LARGE_DEPARTURE * usual
        known = distance[usable] if usable.any() else np.zeros(1)
        edges = np.quantile(known, constants.WITNESS_BANDS)
        band = np.searchsorted(np.r_[edges, edges[-1] * np.array(constants.FAR_BANDS)], distance)
        for members in (usable & (band == number) for number in np.unique(band)):
            x, y = own[members & ~large], shown[members & ~large]
            if len(x) >= constants.FEWEST_TO_JUDGE and x.any() and y.any():
                scatter[members] = size = np.abs(y).mean()
                most = constants.LARGE_DEPARTURE * size
                slope = x @ np.clip(y, -most, most) / (x @ x)
                slopes[members] = slope * (slope > constants.CLEAR_ERRORS * size / np.sqrt(x @ x))
        return cls(own, shown, slopes, scatter, large)

    @property
    def expected(self) -> Floats:
        """What each witness would show if the reading were real."""
        return self.slope * self.own

    def spread(self, most: float = np.inf) -> Floats:
        slack = constants.WITNESS_SLACK * np.minimum(np.abs(self.expected), most)
        return np.hypot(self.scatter, slack)

    def log_odds(self) -> Floats:
        """The log likelihood of each witness if the reading is real, over that if it is a fault.

        A witness may be faulty itself, so both have one spread, up to what witnesses ever show.
        """
        most, freedom = float(np.quantile(np.abs(self.shown), 0.99)), constants.WITNESS_FREEDOM
        real = stats.t.logpdf(self.shown, freedom, self.expected, self.spread())
        return real - stats.t.logpdf(self.shown, freedom, 0, self.spread(most))

    def real_share(self, suspect: Bools) -> tuple[float, float]:
        """The slope of what the suspects' witnesses show on what real ones would, and its error."""
        share, sd = constants.PRIOR_SHARE
        expected, shown = (np.array([self.expected, self.shown]) / self.spread())[
            :, self.large & suspect
        ]
        total = share / sd**2 + expected @ np.clip(shown, -constants.GROSS, constants.GROSS)
        weight = 1 / sd**2 + expected @ expected
        return float(total / weight), float(weight**-0.5)

    def confirm(self, suspect: Bools, doubt: float = 0.0) -> Bools:
        """(2, n): the suspects that have a witness, and those of them that are likely real.

        The real share is taken `doubt` standard errors low.
        """
        share, sd = self.real_share(suspect)
        share = np.clip(share - doubt * sd, 1 - constants.SUREST_SHARE, constants.SUREST_SHARE)
        heard = suspect & (self.slope > 0)
        return np.array([heard, heard & (logit(share) + self.log_odds() > 0)])


def _other_sensor(search: Search, sensor: int, rows: Ints) -> _Witnesses:
    """An adjacent sensor's nearest readings. Each departs from the median of its own sensor's."""
    values = search.design.table[:, VALUE]

    def departures(sensor: int, rows: Ints) -> Floats:
        around, _ = search.nearest(sensor, rows, constants.BASELINE_POINTS + 1)
        return values[rows] - np.median(values[around], axis=1)

    other = sensor + 1 if sensor + 1 < len(search.trees) else sensor - 1
    witness, distance = search.nearest(other, rows, 1)
    return _Witnesses.of(departures(sensor, rows), departures(other, witness[:, 0]), distance[:, 0])


def _own_series(swath: Swath, values: Floats, rows: Ints) -> _Witnesses:
    """The readings before and after at the same place, unless a gap parts one of them.

    A peak must show in both, so the lesser counts. On the flank of a higher one, their mean does.
    """
    assert swath.time is not None
    order, half = np.lexsort([swath.time, swath.y, swath.x]), constants.BASELINE_POINTS // 2
    window = np.argsort(order)[rows, None] + np.arange(-half, half + 1)
    same, window = (window >= 0) & (window < len(order)), order[window.clip(0, len(order) - 1)]
    same &= (swath.x[window] == swath.x[rows, None]) & (swath.y[window] == swath.y[rows, None])
    about = values[window] - np.nanmedian(np.where(same, values[window], np.nan), 1, keepdims=True)
    own, beside = about[:, half], [half - 1, half + 1]
    lags = np.abs(swath.time[window[:, beside]] - swath.time[rows, None]).astype(float)
    lags[~same[:, beside]] = np.inf
    near = lags <= constants.SERIES_GAP * lags.min(1, keepdims=True)
    toward = np.where(near, np.sign(own)[:, None] * about[:, beside], np.nan)
    on_a_flank = np.nanmax(toward, axis=1) > np.abs(own)
    shown = np.where(on_a_flank, np.nanmean(toward, axis=1), np.nanmin(toward, axis=1))
    return _Witnesses.of(own, np.sign(own) * shown, lags.min(1))


def real_features(search: Search, sensor: int, suspect: Bools) -> Ints:
    """The rows of one sensor that are `suspect`, a flag for each row of the table, and yet real."""
    design, rows = search.design, search.rows(sensor)
    rows = np.r_[some(rows[~suspect[rows]], constants.WITNESS_POINTS), rows[suspect[rows]]]
    suspect, found = suspect[rows], np.zeros((2, len(rows)), bool)
    if len(search.trees) > 1:
        found |= _other_sensor(search, sensor, rows).confirm(suspect, constants.DOUBT)
    if (swath := design.swaths[sensor]).time is not None:
        start, stop = design.starts[sensor : sensor + 2]
        found |= _own_series(swath, design.table[start:stop, VALUE], rows - start).confirm(suspect)
    heard, real = found
    usual = real.sum() > constants.NEARLY_ALL * max(heard.sum(), constants.FEWEST_TO_JUDGE)
    return rows[real | (suspect & ~heard & usual)]
