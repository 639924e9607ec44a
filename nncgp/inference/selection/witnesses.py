"""Tell real features from faults, among readings that stand far from their neighbors.

A cloud top, a coast or a storm also shows in a witness: the nearest reading of another sensor, or
the readings just before and after at the same station. A fault does not. Ordinary readings tell how
closely a witness at each distance follows, so one that is too far away counts for nothing.

One witness is noisy. So we first ask what share of a sensor's suspects show in their witnesses, and
take that as the prior chance that each is real. A suspect without any witness counts as a fault:
its neighbors contradict it, and nothing speaks for it.

Where two dense sensors see a sharp scene, the model gives a keener test: whether a sensor predicts
the other's readings better with its suspects than without. That also speaks for those in a gap.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtri

from nncgp.base.arrays import Bools, Floats, Ints
from nncgp.data.swath import Swath
from nncgp.graph.neighbors import Search
from nncgp.inference import constants
from nncgp.inference.mode import Estimate
from nncgp.kernels.conditioning import condition
from nncgp.model.fields import EXCESS, VALUE
from nncgp.prediction.crossvalidation import some


def _log_t(departure: Floats, scale: Floats) -> Floats:
    """The log density of a witness's t distribution, but for a constant."""
    freedom = constants.WITNESS_FREEDOM
    return -np.log(scale) - (freedom + 1) / 2 * np.log1p(np.square(departure / scale) / freedom)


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
        usual = np.quantile(np.abs(own), 0.75) / ndtri(0.875)
        large = np.abs(own) > constants.LARGE_DEPARTURE * usual
        known = distance[usable] if usable.any() else np.zeros(1)
        band = np.searchsorted(np.quantile(known, constants.WITNESS_BANDS), distance)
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
        most = float(np.quantile(np.abs(self.shown), 0.99))
        real = _log_t(self.shown - self.expected, self.spread())
        return real - _log_t(self.shown, self.spread(most))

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
        """The suspects that are likely real, with that share taken `doubt` standard errors low."""
        share, sd = self.real_share(suspect)
        share = np.clip(share - doubt * sd, 1 - constants.SUREST_SHARE, constants.SUREST_SHARE)
        return suspect & (self.slope > 0) & (logit(share) + self.log_odds() > 0)


def _adjacent(search: Search, sensor: int) -> int:
    return sensor + 1 if sensor + 1 < len(search.trees) else sensor - 1


def _departures(search: Search, sensor: int, rows: Ints) -> Floats:
    """Of one sensor's readings, from the median of those around them."""
    values = search.design.table[:, VALUE]
    if not len(rows):
        return values[rows]
    around, _ = search.nearest(sensor, rows, constants.BASELINE_POINTS + 1)
    return values[rows] - np.median(values[around], axis=1)


def _other_sensor(search: Search, sensor: int, rows: Ints) -> _Witnesses:
    """An adjacent sensor's nearest readings."""
    other = _adjacent(search, sensor)
    witness, distance = search.nearest(other, rows, 1)
    shown = _departures(search, other, witness[:, 0])
    return _Witnesses.of(_departures(search, sensor, rows), shown, distance[:, 0])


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


def _foretold(
    search: Search, estimate: Estimate, sensor: int, suspect: Bools
) -> tuple[Ints, Bools]:
    """The suspects whose absence clearly changes what their sensor predicts of the nearest witness,
    and whether the prediction with them is the better."""
    table, fields = search.design.table, estimate.parameters.fields(estimate.values[None])
    rows = search.rows(sensor)[suspect[search.rows(sensor)]]
    if not len(rows):
        return rows, suspect[rows]
    witnesses = search.nearest(_adjacent(search, sensor), rows, 1)[0][:, 0]
    around = np.sort(search.nearest(sensor, witnesses, constants.JUDGING_NEIGHBORS)[0], axis=1)
    targets, given, found = table[witnesses], table[around.ravel()], []
    targets[:, EXCESS] = 0
    for excess in (0, constants.SET_ASIDE):
        given[:, EXCESS] = excess * suspect[around.ravel()]
        out = condition(given, np.arange(len(given)).reshape(around.shape), targets, fields)[0]
        found.append((out[1] - estimate.coefficients @ out[2:], np.sqrt(out[0])))
    (with_them, sd), (without, _) = found
    heard = (around == rows[:, None]).any(1) & (np.abs(with_them - without) > sd)
    return rows[heard], (np.abs(with_them) < np.abs(without))[heard]


def _of_a_sharp_scene(search: Search, estimate: Estimate, suspect: Bools) -> Bools:
    """The suspects of sensors in which nearly all that a witness can judge help to predict it.

    Then the others are real too, as in a gap of the witnesses, unless they are far larger.
    """
    sensors, real = range(len(search.trees)), np.zeros(len(suspect), bool)
    judged = [_foretold(search, estimate, sensor, suspect) for sensor in sensors]
    for sensor, (heard, better) in enumerate(judged):
        other = _adjacent(search, sensor)
        theirs, helped = judged[other]
        lent = min(constants.LENT_WITNESSES / max(len(theirs), 1), 1)
        count = max(len(heard) + lent * len(theirs), constants.FEWEST_WITNESSES)
        if better.sum() + lent * helped.sum() >= constants.NEARLY_ALL * count:
            proven = ((sensor, heard[better]), (other, theirs[helped]))
            largest = max(np.abs(_departures(search, *own)).max(initial=0) for own in proven)
            rows = np.setdiff1d(search.rows(sensor)[suspect[search.rows(sensor)]], heard[~better])
            real[rows] = np.abs(_departures(search, sensor, rows)) <= constants.FAR_LARGER * largest
    return real


def real_features(search: Search, estimate: Estimate, suspect: Bools) -> Bools:
    """Which rows of the table are `suspect`, and yet real."""
    design, several = search.design, len(search.trees) > 1
    real = _of_a_sharp_scene(search, estimate, suspect) if several else np.zeros_like(suspect)
    for sensor, swath in enumerate(design.swaths):
        if not (own := suspect[rows := search.rows(sensor)]).any():
            continue
        rows = np.r_[some(rows[~own], constants.WITNESS_POINTS), rows[own]]
        if swath.time is not None:
            start, stop = design.starts[sensor : sensor + 2]
            series = _own_series(swath, design.table[start:stop, VALUE], rows - start)
            # Where a station's series can tell, the scene does not speak for a reading.
            real[rows] = np.where(series.slope > 0, series.confirm(suspect[rows]), real[rows])
        if several:
            real[rows] |= _other_sensor(search, sensor, rows).confirm(
                suspect[rows], constants.DOUBT
            )
    return real
