"""The part of the archive's page that shows the corrections of a sounder's channels."""

from __future__ import annotations

from typing import Any

from nncgp import plot
from nncgp_dashboard.controls import forms
from nncgp_dashboard.drawing import charts, markup, theme, words
from nncgp_dashboard.report.record import without_folders


def answer(data: Any) -> str:
    """HTML of what `nncgp.channels` found, in a sentence."""
    reference = data.attrs["reference"]
    sentence = (
        f"The corrections of {words.count(data.sizes['channel'], 'channel')}: "
        f"{reference} = slope × sensor + offset (± one standard error)."
    )
    caveats = ["Not converged"] * (data.attrs["status"] != "converged")
    caveats += ["Simulated data"] * (data.attrs["simulated"] == "true")
    return markup.answer(sentence) + f'<p style="margin:8px 0">{markup.badges(caveats)}</p>'


def table(data: Any) -> str:
    """HTML of a row for each channel and sensor, and of the warnings."""
    terms = ("slope", "offset", "bias")
    columns = ["sensor", "scene", "units", "status", *terms, *(f"{term}_sd" for term in terms)]
    rows = [
        [
            channel,
            row["sensor"],
            *(markup.plus_minus(row[term], row[f"{term}_sd"]) for term in terms),
            f"{row['scene']:g} {row['units']}",
            row["status"].replace("unconverged", "not converged"),
        ]
        for (channel, _), row in data[columns].to_dataframe(["channel", "pair"]).iterrows()
    ]
    head = ["Channel", "Sensor", "Slope", "Offset", "Bias", "At", "Status"]
    notes = (theme.note(without_folders(w), "caution") for w in data.attrs["warnings"].splitlines())
    return markup.table(head, rows) + '<div style="height:10px"></div>' + "".join(notes)


def panel(data: Any, worker: Any) -> Any:
    """The plots of bias and slope by channel, over the table."""
    gallery = charts.gallery()
    captions = (
        f"Each sensor minus {data.attrs['reference']}, at the channel's usual reading, with 95% "
        "intervals.",
        "With 95% intervals.",
    )

    def lay_out(plots: list[Any]) -> None:
        gallery.objects = list(map(charts.card, plots, captions))

    worker.submit("plots", lambda: charts.render(plot.channels(data)), lay_out)
    return forms.column(gallery, theme.text(table(data), margin=10))
