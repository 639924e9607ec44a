"""`nncgp harmonize`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import nncgp
from nncgp.base.errors import InputError
from nncgp.cli import INTERRUPTED
from nncgp.cli.batch import Period, Scheduler, Workers, cluster_progress
from nncgp.cli.options import FitOptions, Json, gather
from nncgp.cli.output import say, show, show_json, show_table

if TYPE_CHECKING:
    from nncgp import Harmonization

_COLUMNS = ["slope", "slope_sd", "offset", "offset_sd", "bias", "bias_sd"]
Missions = Annotated[
    str,
    Parameter(name="SOURCE", help="A file, folder or quoted glob for each mission, in any order."),
]


def harmonize(
    *sources: Missions,
    reference: Annotated[str, Parameter(help="The mission whose scale the others take, by name.")],
    out: Annotated[Path, Parameter(help="The folder for corrections.nc and the runs.")],
    scheduler: Scheduler = None,
    workers: Workers = None,
    period: Annotated[
        Period | None,
        Parameter(help="What is fitted at a time. By default, as many days as give enough data."),
    ] = None,
    average: Annotated[
        float, Parameter(help="Average each pass in cells of this many km; 0 keeps every point.")
    ] = 50,
    scene: Annotated[
        float | None,
        Parameter(help="State the bias at this reading. By default, the reference's rounded mean."),
    ] = None,
    keep_unusable: Annotated[
        bool | None, Parameter(help="Also use the fits whose gain is graded unusable.")
    ] = None,
    json: Json = False,
    options: FitOptions = None,
) -> int:
    """Put missions on the scale of one reference, through all of their overlaps."""
    settings = gather(sources, options)
    try:
        with cluster_progress() as progress:
            result = nncgp.harmonize(
                [],
                out,
                settings,
                reference=reference,
                scheduler=scheduler,
                workers=workers,
                period=period,
                average=average,
                scene=scene,
                keep_unusable=keep_unusable,
                progress=progress,
            )
    except KeyboardInterrupt:
        say("Interrupted. The finished fits are kept: run the same command to go on.")
        return INTERRUPTED
    if len(fits := result.fits) and (fits["status"] == "failed").all():
        raise InputError(f"No overlap could be fitted. {fits['reason'].iloc[0]}")
    say(f"Wrote {out / 'corrections.nc'}.")
    (_as_json if json else _as_text)(result)
    return 0


def _plain(row: dict[str, Any]) -> dict[str, Any]:
    """With dates as text. A mission without observations has none."""
    dates = {end: str(row[end])[:10] for end in ("start", "end")}
    return row | {end: None if text == "NaT" else text for end, text in dates.items()}


def _as_json(result: "Harmonization") -> None:
    facts = {"reference": result.reference, "units": result.units, "warnings": result.notices}
    state = {"converged": result.data.status == "converged"}
    state["simulated"] = result.data.simulated == "true"
    tables = {"sensors": result.table.reset_index(), "links": result.links}
    rows = {name: list(map(_plain, table.to_dict("records"))) for name, table in tables.items()}
    show_json(rows | facts | state)


def _as_text(result: "Harmonization") -> None:
    table = result.table
    scene = f"{table['scene'].iloc[0]:g} {result.units}".strip()
    if result.label:
        show(result.label)
    show(f"{result.reference} = slope × mission + offset. Biases are at {scene}.\n")
    show_table(["mission", "linked", *_COLUMNS], table[["linked", *_COLUMNS]].itertuples())
    if len(links := result.links):
        columns = ["first", "second", "windows", "slope", "slope_sd", "network_slope", "closure"]
        show("\nLinks: second = slope × first + offset.\n")
        show_table(columns, links[columns].itertuples(index=False))
        show(
            "\nnetwork_slope is what all links together imply. closure is a p-value: near 0, the "
            "link\ndisagrees with the other paths between its missions. _sd is a standard error."
        )
    for notice in result.notices:
        show(f"\nWarning: {notice}")
