"""What a model refuses, before any work is done."""

from collections.abc import Sequence

import numpy as np

from nncgp.base import limits
from nncgp.base.errors import InputError
from nncgp.base.geometry import embed
from nncgp.data.swath import Swath
from nncgp.model.bounds import parse_bounds
from nncgp.model.covariance import COVARIANCES, first_choice
from nncgp.model.parameter import covariate_suffix
from nncgp.model.priors import FAMILIES
from nncgp.model.relation import CURVE
from nncgp.model.samplers import SAMPLERS
from nncgp.model.settings import MAX_SCALES, Settings
from nncgp.model.stations import FAR, SITE

_FEWEST_POINTS = 3


def check_sizes(swaths: Sequence[Swath], settings: Settings) -> None:
    """Refuse what would not fit in memory."""
    if not swaths or not all(isinstance(swath, Swath) for swath in swaths):
        raise InputError("A model needs a list of swaths. Make each with nncgp.read.")
    if len(swaths) > limits.MAX_LEVELS:
        raise InputError(
            f"There are {len(swaths)} sensors, and the limit is {limits.MAX_LEVELS}. "
            "If these are files of one sensor, give their folder or a quoted glob as one source."
        )
    totals = np.cumsum([len(swath) for swath in swaths])
    if totals[-1] > limits.MAX_POINTS:
        raise InputError(
            f"There are {totals[-1]:,} points, and the limit is {limits.MAX_POINTS:,}. "
            "Read a region, or thin the sensors."
        )
    links = sum(
        len(swath) * min(settings.neighbors * level, int(total))
        for level, (swath, total) in enumerate(zip(swaths, totals, strict=True), 1)
    )
    if links > limits.MAX_LINKS:
        raise InputError(
            f"{settings.neighbors} neighbors for {totals[-1]:,} points make {links:,} links, and "
            f"the limit is {limits.MAX_LINKS:,}. Use fewer neighbors, or thin the sensors."
        )


def varies_in_time(swaths: Sequence[Swath]) -> bool:
    """Whether the swaths have times that are not all one instant."""
    times = [swath.time for swath in swaths if swath.time is not None]
    return bool(times) and bool(min(map(np.min, times)) < max(map(np.max, times)))


def _check_additions(swaths: Sequence[Swath], settings: Settings) -> None:
    footprints = any(swath.footprint for swath in swaths)
    # What a file's bounds declare is not asked for: a model that cannot allow for it says so.
    means = any(s.averaged_over and s.sensor and s.sensor.averaged_over for s in swaths)
    additions = {
        "own_error": settings.own_error,
        "uneven_variance": settings.uneven_variance,
        "scales": (settings.scales or 1) > 1,
        "robust noise": settings.noise == "robust",
        "quadratic relation": settings.relation != "linear",
        "stated error": any(swath.error is not None for swath in swaths),
        "footprint": footprints,
        "averaged_over": means,
        "anisotropy": settings.anisotropy,
        "barrier": settings.barrier == "land",
    }
    for addition, asked in additions.items():
        if asked and not SAMPLERS[settings.sampler].additions:
            raise InputError(
                f"The {settings.sampler} sampler fits the paper's model, which has no {addition}. "
                f"Use the collapsed sampler, or leave the {addition} unset."
            )
    if footprints and COVARIANCES[first_choice(settings.covariance)].product:
        raise InputError(
            f"Footprints are round, and the {settings.covariance} covariance is not. Choose "
            "another covariance, or leave the footprint unset."
        )
    if means and COVARIANCES[first_choice(settings.covariance)].product:
        raise InputError(
            f"Means over a period cannot be fitted with the {settings.covariance} covariance. "
            "Choose another covariance, or leave averaged_over unset."
        )
    if settings.anisotropy and (
        footprints or COVARIANCES[first_choice(settings.covariance)].product
    ):
        why = "footprints" if footprints else f"the {settings.covariance} covariance"
        raise InputError(f"Anisotropy cannot be fitted with {why}. Leave one of the two unset.")
    if settings.barrier == "land" and not swaths[0].sphere:
        raise InputError("Data on a plane have no land. Give their crs, or leave barrier unset.")
    low, high = parse_bounds(settings.bounds)
    if (outside := np.mean((swaths[-1].value < low) | (swaths[-1].value > high))) > 0.5:
        raise InputError(
            f"{outside:.0%} of the values of {swaths[-1].name} lie outside the bounds "
            f"{settings.bounds}. Give the bounds in that sensor's units."
        )
    for swath in swaths if settings.transform != "none" else ():
        if negative := int((swath.value < 0).sum()):
            raise InputError(
                f"{swath.name} has {negative:,} negative values, down to {swath.value.min():g}, "
                f"which have no {settings.transform}. Filter them out, or use no transform."
            )


def check_choices(swaths: Sequence[Swath], settings: Settings) -> None:
    """Refuse settings that do not suit each other, or these swaths."""
    _check_additions(swaths, settings)
    top = swaths[-1]
    withheld = np.zeros(len(top), bool)
    for box in settings.holdout:
        if top.sphere and (box.south < -90 or box.north > 90):
            raise InputError(f"The test region {box} passes a pole. Give it as W,E,S,N in degrees.")
        inside = box.contains(top.x, top.y, top.sphere)
        if not inside.any():
            raise InputError(
                f"The test region {box} is empty: it holds no point of {top.name}, the highest "
                "sensor. Move or widen it; the order is W,E,S,N."
            )
        withheld |= inside
    if withheld.any() and (~withheld).sum() < _FEWEST_POINTS:
        raise InputError(
            f"The test regions hold {withheld.sum():,} of the {len(top):,} points of {top.name}, "
            "which leaves too few to learn from. Make them smaller."
        )


def _check_period(swaths: Sequence[Swath]) -> None:
    """A few stray times would stretch the time priors, and move the map's default time."""
    quantiles = (0, 0.01, 0.99, 1)
    times = [swath.time.view(np.int64) for swath in swaths if swath.time is not None]
    ends = np.array([np.quantile(time, quantiles, method="nearest") for time in times])
    period = ends[:, 0].min(), ends[:, 1].min(), ends[:, 2].max(), ends[:, 3].max()
    first, start, end, last = map(int, period)
    if last - first > 50 * (end - start) > 0:
        a, b, c, d = np.array(period).astype("M8[ns]").astype("M8[m]")
        raise InputError(
            f"Nearly all times lie between {b} and {c}, but a few reach from {a} to {d}. They are "
            "probably wrong: read the sensors with a start and an end, or switch time off."
        )


def check_training(swaths: Sequence[Swath], timed: bool, alone: bool) -> None:
    """Refuse data from which nothing can be learned."""
    for swath in swaths:
        if len(swath) < _FEWEST_POINTS:
            raise InputError(
                f"{swath.name} has only {len(swath)} valid point{'s' * (len(swath) > 1)}, and a "
                f"sensor needs at least {_FEWEST_POINTS}. Loosen its filters, or leave it out."
            )
        if np.ptp(swath.value) <= 1e-13 * np.abs(swath.value).max():
            raise InputError(
                f"{swath.name} is constant: every value is {swath.value[0]:g}, so there is no "
                "field to fit. Check that the right variable was read."
            )
        if not 1e-60 < np.ptp(swath.value) < 1e60:
            raise InputError(
                f"The values of {swath.name} span {np.ptp(swath.value):g}, too extreme for their "
                "variance to be computed. Look for an undeclared fill value, or rescale them."
            )
        for term, values in swath.covariates.items():
            if np.ptp(values) == 0:
                raise InputError(
                    f"The covariate {term} of {swath.name} is constant, so it cannot be told from "
                    "the mean. Leave it out."
                )
        if len({covariate_suffix(term) for term in swath.covariates}) < len(swath.covariates):
            raise InputError(f"Two covariates of {swath.name} have names too alike. Rename one.")
    if timed and not varies_in_time(swaths):
        some = any(swath.time is not None for swath in swaths)
        why = "all times are the same" if some else f"{swaths[-1].name} has no times"
        raise InputError(f"Time is switched on, but {why}. Give times, or switch time off.")
    if timed:
        _check_period(swaths)
    corners = np.array([[f(s.x), f(s.y)] for s in swaths for f in (np.min, np.max)])
    if not (timed and alone) and (
        np.ptp(embed(corners[:, 0], corners[:, 1], swaths[0].sphere), axis=0).max()
        <= 1e-9 * swaths[0].sphere
    ):
        raise InputError(
            "All observations are at one place, so there is no field to fit. Check that the right "
            "coordinates were read."
        )


def check_priors(swaths: Sequence[Swath], settings: Settings) -> None:
    """Refuse a prior for a parameter that these sensors have under no choice of model."""
    slopes = ["", "_x", "_y", "_z", "_lon", "_lat"]
    scales = ["", *(f"_scale{k}" for k in range(2, MAX_SCALES + 1))]
    parts = [own + scale for own in ("", "_own") for scale in scales]
    ranges = [part + axis for part in parts for axis in (*slopes, "_time")]
    known = set(FAMILIES)
    for level, swath in enumerate(swaths, 1):
        suffixes = {
            "beta": [*slopes, CURVE, FAR],
            "gamma": slopes if level < len(swaths) else [],
            "ratio": [*scales[1:], FAR] if level < len(swaths) else [],
            "sigma2": [*parts, SITE],
            "phi": ranges,
            "tau2": ["", "_stated"],
            "a": [covariate_suffix(term) for term in swath.covariates],
        }
        known |= {f"{kind}_{level}{end}" for kind, ends in suffixes.items() for end in ends}
    if unknown := [name for name in settings.priors if name not in known]:
        raise InputError(
            f"There is a prior for {unknown[0]}, but a model of {len(swaths)} sensor(s) has no "
            "such parameter. Remove it, or mend its name, as in beta_1, phi_1 or tau2_1."
        )
