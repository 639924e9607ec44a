"""An archive's record as words."""

from __future__ import annotations

import re
from typing import Any

from nncgp_dashboard.drawing import charts, markup, naming, theme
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
    label = theme.note(record.label, "plain") if record.label else ""
    sentence = markup.answer(record.sentences[level - 1])
    return f'{sentence}<p style="margin:8px 0">{tally}</p>{label}{notes}'


def captions(record: Any, level: int) -> tuple[str, str]:
    """What to say under the titles of `nncgp.plot.record`."""
    sensor, reference = record.sensors[level - 1], record.reference
    return (
        f"{reference} = slope × {sensor} + offset. Click a day to open its run.",
        f"{sensor} minus {reference}.",
    )


def troubles(record: Any, level: int) -> str:
    """HTML of the days that failed or are missing, with the reason for each."""
    days = record.table(level)
    lost = days[days["status"].isin(["failed", "missing"])]
    if lost.empty:
        return ""
    rows = [
        f"<p><b>{day:%Y-%m-%d}</b> {theme.badge(*_STATES[row['status']])} "
        f"{theme.escape(naming.as_controls(without_folders(row['reason'])))}</p>"
        for day, row in lost.head(MOST_LISTED).iterrows()
    ]
    more = f"The first {MOST_LISTED} of {len(lost):,}. " if len(lost) > MOST_LISTED else ""
    title = charts.heading("Days without a result", f"{more}Mend them and run the batch again.")
    return title + "".join(rows)
