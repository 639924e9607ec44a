"""Means over a period that the model takes for instants, since nothing says that they are means."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats
from nncgp.data.options import HOUR, parse_zone, spell_span
from nncgp.data.swath import Swath
from nncgp.diagnostics.findings import DOUBTFUL, SOUND, Finding, for_sensor
from nncgp.diagnostics.matchups import FEWEST
from nncgp.diagnostics.pairs import SensorPair
from nncgp.inference.outcome import Outcome
from nncgp.kernels.covariances import covariance_of_sums
from nncgp.model.covariance import COVARIANCES
from nncgp.model.design import Design

DAY, MONTH = 24 * HOUR, 720 * HOUR
# A series needs this many steps to show a rhythm, and this share of them must keep it.
_FEWEST_STEPS, _REGULAR = 4, 0.9
# Daily values have no more times of day than there are time zones. That spares a swath the sort.
_MOST_CLOCKS, _SAMPLE = 48, 5000
# The change of the slope that is worth a question.
_HARMFUL = 0.01
# Sensors that differ by under this share of what a mean and an instant must are both instants.
_TOO_CLOSE = 0.25
# The fit can tell that only from looks within this share of the span, and so many match-up
# distances. An error that lasts so many spans is not a mean's.
_NEAR, _WIDE, _LASTING = 1 / 8, 4, 10


def rhythm(swath: Swath) -> np.timedelta64 | None:
    """A day or a month, if the sensor has one value of each at a place, at a fixed time of day."""
    if swath.time is None:
        return None
    some = swath.time[:: 1 + len(swath) // _SAMPLE]
    if len(np.unique(some - some.astype("M8[D]"))) > _MOST_CLOCKS:
        return None
    order = np.lexsort([swath.time, station := swath.station_numbers()])
    steps = np.diff(swath.time[order])[np.diff(station[order]) == 0] / DAY
    if len(steps := steps[steps > 0]) < _FEWEST_STEPS:
        return None
    if np.mean(steps >= 28) >= _REGULAR and np.median(steps) <= 31:
        return MONTH
    return DAY if np.mean(steps % 1 == 0) >= _REGULAR else None


def _clock(swath: Swath) -> pd.DatetimeIndex:
    """Some of the times, as the file wrote them."""
    assert swath.time is not None
    times = pd.DatetimeIndex(swath.time[:: 1 + len(swath) // _SAMPLE], tz="UTC")
    zone = swath.sensor and swath.sensor.time_zone
    return (times.tz_convert(parse_zone(zone)) if zone else times).tz_localize(None)


def _dated_by_start(swath: Swath, span: np.timedelta64) -> bool:
    """Whether the times are dates alone, or for months their first days."""
    clock = _clock(swath)
    moved = swath.sensor is not None and bool(swath.sensor.time_offset)
    starts = clock == clock.normalize() if span == DAY else clock.day == 1
    return bool(starts.all()) and not moved


def _mean_and_instant(outcome: Outcome, span: np.timedelta64) -> Floats:
    """(2, 2) covariance of the fitted field's mean over the span, and its value at the middle."""
    parameters, design = outcome.parameters, outcome.parameters.design
    fields, swath = parameters.fields(outcome.median[None]), design.swaths[0]
    spans = np.zeros_like(fields.span)
    spans[0] = span / HOUR
    fields = fields._replace(
        gaussians=COVARIANCES[parameters.covariance].gaussians,
        span=spans,
        footprint=np.zeros_like(fields.footprint),
        variance=fields.variance * ((fields.level == 0) & (fields.own == 0)),
        noise=np.zeros_like(fields.noise),
        stated=np.zeros_like(fields.stated),
    )
    place = swath.x[:1], swath.y[:1], None
    rows = [design.rows(*place, 0, {}), design.rows(*place, 0)]  # An observation, and the field.
    return covariance_of_sums(fields, np.vstack(rows), np.eye(2))


def _are_instants(outcome: Outcome, pair: SensorPair, span: np.timedelta64, harm: float) -> bool:
    """Whether the fit has the sensors follow each other too closely for a mean and an instant.

    A mean that flattens the slope by `harm` leaves 2 harm² of its variance unexplained by the
    instant in the smoothest of fields, and more in others. Noise and lasting errors are set aside.
    """
    if len(pair.within(_WIDE, _NEAR * (span / HOUR))) < FEWEST:
        return False
    design, fields = outcome.parameters.design, outcome.parameters.fields(outcome.median[None])
    shared = (fields.level == 0) & (fields.own == 0)
    brief = fields.rate[..., 2] * (span / HOUR) > 1 / _LASTING
    fields = fields._replace(
        variance=fields.variance * (shared | brief),
        noise=np.zeros_like(fields.noise),
        stated=np.zeros_like(fields.stated),
    )
    place = pair.upper.x[:1], pair.upper.y[:1], None
    rows = np.vstack([design.rows(*place, pair.level + side, {}) for side in (0, 1)])
    (lower, both), (_, upper) = covariance_of_sums(fields, rows, np.eye(2))
    return bool(1 - both**2 / (lower * upper) < _TOO_CLOSE * 2 * harm**2)


def on_unstated_means(outcome: Outcome, pair: SensorPair) -> Iterator[Finding]:
    """Ask about a sensor with one value a day or a month, beside one that sees shorter times."""
    design, swaths = outcome.parameters.design, (pair.lower, pair.upper)
    if design.epoch is None or design.product or not pair.timed:
        return
    rhythms = [rhythm(s) if s.averaged_over is None else s.averaged_over for s in swaths]
    for side, (swath, span) in enumerate(zip(swaths, rhythms, strict=True)):
        other = rhythms[1 - side]
        if swath.averaged_over is not None or span is None or (other and other > span / 2):
            continue
        covariance = _mean_and_instant(outcome, span)
        harm = float(1 - covariance[0, 1] / covariance[1, 1])
        clock, start = _clock(swath), _dated_by_start(swath, span)
        usual = span == MONTH or bool(((clock.hour % 12 == 0) & (clock.minute == 0)).all())
        if _are_instants(outcome, pair, span, harm) or not (usual or harm > _HARMFUL):
            continue
        options = {"averaged_over": spell_span(span)}
        options |= {"time_offset": spell_span(span // 2)} if start else {}
        remedy = " and ".join(f'{name} = "{text}"' for name, text in options.items())
        unit, kind = ("day", "daily") if span == DAY else ("month", "monthly")
        matters = harm > _HARMFUL
        effect = (
            f"Means vary less than the instants that they are compared with, which makes the "
            f"slope too {'flat' if side else 'steep'}."
            if matters
            else f"The field changes too slowly within a {unit} for that to move the slope much."
        )
        yield Finding(
            f"{swath.name} has one value a {unit}, always at the same time. Are they {kind} means? "
            f"{effect} If they are, set {remedy} for {swath.name}; if they are instants, set "
            'averaged_over = "0".',
            gain=DOUBTFUL if matters else SOUND,
            effect=harm,
            recommended=for_sensor(pair.level + side, pair.count, **options) if matters else {},
        )


def on_ignored_means(design: Design) -> Iterator[Finding]:
    """Means that are known as such, in a model that has only instants."""
    spans = {s.averaged_over or 0 * HOUR: s.name for s in design.swaths if s.time is not None}
    if design.averaging or len(spans) < 2:
        return
    yield Finding(
        f"The values of {spans[max(spans)]} are means over {spell_span(max(spans))}, but were "
        "fitted as instants. Allowing for that takes time, the collapsed sampler, and a covariance "
        "that is not a product.",
        effect=0.1,
    )
