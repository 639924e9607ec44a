"""A calibration as words, tables and charts. The charts are slow: make them on a worker."""

from __future__ import annotations

from typing import Any

from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.drawing.charts import Chart, Series
from nncgp_dashboard.drawing.markup import number
from nncgp_dashboard.drawing.words import count, moment, position


def relates_sensors(fit: Any) -> bool:
    """Whether the fit has a calibration: one sensor or a baseline has none."""
    return len(fit.model.swaths) > 1 and not fit.settings.baseline


def answer(calibration: Any) -> str:
    """HTML of the sentences, marked if they are not final and real."""
    label = ""
    if calibration.label:
        tone = "plain" if calibration.status == "converged" else "caution"
        label = f'<div style="margin-top:8px">{theme.note(calibration.label, tone)}</div>'
    return "".join(map(markup.answer, calibration.sentences)) + label


def doubts(calibration: Any) -> str:
    """HTML of the reasons to doubt the answer. Too few match-ups is said with the cross-check."""
    checks = (calibration.matchups(pair.level) for pair in calibration.pairs)
    scarce = [check.verdict for check in checks if check.agrees is None]
    return "".join(theme.note(n, "caution") for n in calibration.notices if n not in scarce)


def coefficients(calibration: Any, sphere: bool) -> str:
    """HTML of each sensor's correction, and of where and when it holds."""
    units, levels = calibration.units, len(calibration.pairs) + 1
    rows = [
        (
            markup.key("dot", theme.sensor_color(pair.level, levels), pair.sensor),
            *(_estimate(pair, term) for term in ("slope", "offset", "bias")),
            number(pair.scene, pair.scene_max - pair.scene_min),
            markup.glossed(f"{pair.n:,}", f"against {pair.n_reference:,}"),
        )
        for pair in calibration.pairs
    ]
    head = (
        "Sensor",
        "Slope",
        *(markup.with_units(name, units) for name in ("Offset", "Bias", "At a scene of")),
        "Observations",
    )
    title = charts.heading(
        f"{calibration.pairs[0].reference} = slope × sensor + offset",
        "Each with its standard error and, below, its 95% interval.",
    )
    notes = [_validity(pair, units, sphere) for pair in calibration.pairs]
    small = "".join(f'<p class="muted">{theme.escape(n)}</p>' for n in notes)
    definition = (
        '<details class="muted"><summary>How offset and bias are defined</summary>'
        f"{theme.escape(calibration.definition)}</details>"
    )
    return f'{title}{markup.table(head, rows)}<div style="margin-top:6px">{small}{definition}</div>'


def _estimate(pair: Any, term: str) -> markup.Html:
    mean, sd, low, high = (getattr(pair, term + end) for end in ("", "_sd", "_lower", "_upper"))
    return markup.glossed(
        f"{number(mean, sd)} ± {number(sd, sd)}", f"{number(low, sd)} to {number(high, sd)}"
    )


def _validity(pair: Any, units: str, sphere: bool) -> str:
    box, span = pair.region, pair.scene_max - pair.scene_min
    scenes = f"{number(pair.scene_min, span)} to {number(pair.scene_max, span)} {units}".strip()
    where = (
        f"from {position(box.west, box.south, sphere)} to {position(box.east, box.north, sphere)}"
    )
    if sphere and box.width(sphere) >= 360:
        where = f"at every longitude, latitudes {number(box.south, 1)} to {number(box.north, 1)}"
    when = "" if pair.start is None else f", between {moment(pair.start)} and {moment(pair.end)}"
    return f"For {pair.sensor} this holds for scenes of {scenes}, {where}{when}."


def curves(calibration: Any, level: int) -> list[Chart]:
    """One sensor's bias against scene value, latitude and each covariate."""
    pair = calibration.pairs[level - 1]
    return [
        Chart(
            f"Bias against {'scene value' if key == 'scene' else key}",
            f"{pair.sensor} minus {pair.reference}. Above zero, it reads too high.",
            label,
            markup.with_units("Bias", calibration.units),
            _bias(calibration, level, key),
        )
        for key, label in calibration.axes(level).items()
    ]


def _bias(calibration: Any, level: int, key: str) -> tuple[Series, Series]:
    curve = calibration.curve(level, key)
    color = theme.sensor_color(level, len(calibration.pairs) + 1)
    zero = Series("dash", [curve["at"].min(), curve["at"].max()], [0, 0], theme.NEUTRAL)
    return zero, _series("band", curve, color, "NNCGP, with 95% band")


def _series(mark: Any, frame: Any, color: str, label: str) -> Series:
    return Series(mark, frame["at"], frame["mean"], color, label, frame["lower"], frame["upper"])


def cross_check(calibration: Any, level: int) -> tuple[str, Chart | None]:
    """HTML of what the match-ups say, and their chart if there are enough for one."""
    pair, found = calibration.pairs[level - 1], calibration.matchups(level)
    tone = {True: "good", False: "caution", None: "plain"}[found.agrees]
    said = charts.heading(
        "Cross-check by match-ups",
        "Today's practice: pair up readings that are close in place and time, and fit a line.",
    )
    said += f'<div style="margin:8px 0">{theme.note(found.verdict, tone)}</div>'
    if found.line is None:
        return said, None
    rows = [
        (name, *(f"{number(mean, sd)} ± {number(sd, sd)}" for mean, sd in terms))
        for name, line in (("NNCGP", pair), (count(found.n, "match-up"), found.line))
        for terms in [((line.slope, line.slope_sd), (line.offset, line.offset_sd))]
    ]
    said += markup.table(("Method", "Slope", markup.with_units("Offset", calibration.units)), rows)
    chart = Chart(
        "Match-ups beside NNCGP",
        f"{pair.sensor} minus {pair.reference}, by both methods.",
        calibration.axes(level)["scene"],
        markup.with_units("Bias", calibration.units),
        (
            *_bias(calibration, level, "scene"),
            _series("band", found.curve, theme.NEUTRAL, "Match-up line"),
            _series("dot", found.bins, theme.sensor_color(1, 1), "Binned match-ups"),
        ),
    )
    return said, chart
