"""An archive's record as words, tables and charts."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from nncgp_dashboard.drawing import charts, markup, theme
from nncgp_dashboard.drawing.charts import Chart, Series
from nncgp_dashboard.drawing.markup import number
from nncgp_dashboard.drawing.words import count

MOST_LISTED = 50
_LEADING_FOLDERS = re.compile(r"""(?<![^\s'"(])([A-Z]:)?[/\\]([^\s/\\]+[/\\])*(?=[^\s/\\]+[/\\])""")
_STATES = {
    "converged": ("converged", "good"),
    "unconverged": ("not converged", "caution"),
    "failed": ("failed", "bad"),
    "missing": ("missing", "plain"),
    "pending": ("not fitted yet", "plain"),
}


def without_folders(text: str) -> str:
    """A message with files by their own folder and name: the rest is the server's business."""
    return _LEADING_FOLDERS.sub("", text)


def answer(record: Any, level: int) -> str:
    """HTML of the drift in words, and of how the days went."""
    states = record.table(level)["status"]
    tally = " ".join(
        theme.badge(f"{count(int(days), 'day')} {words}", tone)
        for state, (words, tone) in _STATES.items()
        if (days := (states == state).sum())
    )
    notes = "".join(theme.note(without_folders(notice), "caution") for notice in record.notices)
    label = theme.badge(record.label) if record.label else ""
    sentence = markup.answer(record.sentences[level - 1])
    return f'{sentence}<p style="margin:8px 0">{tally} {label}</p>{notes}'


def drift(record: Any, level: int) -> list[Chart]:
    """Slope and bias by day, with the days that have no result marked along the bottom."""
    days, sensor = record.table(level), record.sensors[level - 1]
    color = theme.sensor_color(level, len(record.sensors) + 1)
    scene = f"{number(record.scene(level))} {record.units}".strip()
    return [
        Chart(
            "Slope",
            f"{record.reference} = slope × {sensor} + offset. Click a day (UTC) to open its run.",
            "",
            "Slope",
            _series(days, "slope", color),
        ),
        Chart(
            "Bias",
            f"{sensor} minus {record.reference}, at a scene of {scene}.",
            "",
            markup.with_units("Bias", record.units),
            _series(days, "bias", color),
        ),
    ]


def _series(days: Any, term: str, color: str) -> tuple[Series, ...]:
    fitted = days[days[term].notna()]
    mean, lower, upper = (fitted[term + end].to_numpy() for end in ("", "_lower", "_upper"))
    drawn = [
        Series("band", fitted.index, mean, color, "Daily estimate, with 95% band", lower, upper),
        Series("dot", fitted.index, mean, color),
    ]
    if len(shaky := fitted[fitted["status"] == "unconverged"]):
        drawn.append(Series("ring", shaky.index, shaky[term], theme.CAUTION, "Not converged"))
    floor = lower.min() - 0.1 * (upper.max() - lower.min()) if len(fitted) else 0.0
    for state, tone in (("failed", theme.BAD), ("missing", theme.NEUTRAL)):
        if len(lost := days.index[days["status"] == state]):
            drawn.append(Series("cross", lost, np.full(len(lost), floor), tone, state.capitalize()))
    return tuple(drawn)


def troubles(record: Any, level: int) -> str:
    """HTML of the days that failed or are missing, with the reason for each."""
    days = record.table(level)
    lost = days[days["status"].isin(["failed", "missing"])]
    if lost.empty:
        return ""
    rows = [
        f"<p><b>{day:%Y-%m-%d}</b> {theme.badge(*_STATES[row['status']])} "
        f"{theme.escape(without_folders(row['reason']))}</p>"
        for day, row in lost.head(MOST_LISTED).iterrows()
    ]
    more = f"The first {MOST_LISTED} of {len(lost):,}. " if len(lost) > MOST_LISTED else ""
    title = charts.heading("Days without a result", f"{more}Mend them and run the batch again.")
    return title + "".join(rows)
