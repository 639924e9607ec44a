"""`nncgp average`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from nncgp.cli.inputs import check_output, open_run
from nncgp.cli.options import Above, Covariates, End, Json, Level, Minus, Start
from nncgp.cli.output import say, saying_warnings, show, show_json, show_table
from nncgp.cli.progress import counting

if TYPE_CHECKING:
    import pandas as pd


def _rows(table: "pd.DataFrame") -> list[dict[str, Any]]:
    columns = {name: table[name].to_numpy() for name in table}
    return [{name: values[row] for name, values in columns.items()} for row in range(len(table))]


def average(
    run: Annotated[Path, Parameter(help="A run file.")],
    /,
    *,
    area: Annotated[
        list[str],
        Parameter(
            help="A box W,E,S,N, or a GeoJSON file, in which each feature is an area. Repeatable.",
            allow_leading_hyphen=True,
            json_list=False,
        ),
    ],
    time: Annotated[
        str | None, Parameter(help="The UTC instant. By default, the middle of the data.")
    ] = None,
    start: Start = None,
    end: End = None,
    every: Annotated[
        str | None, Parameter(help="Give a series: the mean over each such span, as 6h or 1month.")
    ] = None,
    level: Level = None,
    minus: Minus = None,
    surface: Annotated[
        str, Parameter(help="The part of each area: all, land, sea, or auto for what is observed.")
    ] = "all",
    covariates: Covariates = None,
    above: Above = None,
    out: Annotated[
        Path | None, Parameter(help="Also write the table, as .csv, .nc or .parquet.")
    ] = None,
    json: Json = False,
) -> None:
    """Average the field over areas and periods, with the error of each mean."""
    from nncgp.results.table_files import TABLE_FORMATS, write_predictions

    if out is not None:
        check_output(
            out, [run, covariates, *(own for own in area if "," not in own)], *TABLE_FORMATS
        )
    fit = open_run(run)
    what = {"level": level, "minus": minus, "surface": surface, "covariates": covariates}
    with saying_warnings(), counting() as progress:
        asked: dict[str, Any] = what | {"above": above, "time": time, "progress": progress}
        table = whole = fit.average(area, start=start, end=end, every=every, **asked)
        if json and every is not None:
            whole = fit.average(area, start=table["start"].min(), end=table["end"].max(), **asked)
    about = table.attrs
    if out is not None:
        write_predictions([table], out, fit, f"Area means of {about['subject']}")
        say(f"Wrote {len(table):,} rows to {out}.")
    if json:
        areas, series = _rows(whole), _rows(table)
        steps = len(series) // len(areas)
        for number, own in enumerate(areas if every is not None else ()):
            own["series"] = series[number * steps : (number + 1) * steps]
        show_json({"areas": areas, "converged": fit.converged, **about})
        return
    part = "" if about["surface"] == "all" else f", over the {about['surface']}"
    show(f"Means of {about['subject']}{part}" + (about["units"] and f", in {about['units']}") + ":")
    lasting = "start" in table and (table["start"] != table["end"]).any()
    table = table.drop(columns=["time"] if lasting else ["start", "end"], errors="ignore")
    show_table(list(table), [list(row.values()) for row in _rows(table)])
