"""`nncgp grid`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import nncgp
from nncgp.base.errors import InputError
from nncgp.cli.inputs import check_output, open_run
from nncgp.cli.options import Above, Covariates, End, Level, Minus, Start
from nncgp.cli.output import say
from nncgp.cli.progress import counting
from nncgp.data.sensor import parse_instant


def _step(text: str) -> tuple[float, float]:
    try:
        dx, dy = map(float, text.split(",") if "," in text else (text, text))
    except ValueError:
        raise InputError(f"Cannot read --step {text}. Give one number, or two: 1.25,1.") from None
    return dx, dy


def grid(
    run: Annotated[Path, Parameter(help="A run file; or with --average, a batch's folder.")],
    /,
    *,
    out: Annotated[Path, Parameter(help="The map to write: .nc, .tif or .zarr.")],
    level: Level = None,
    time: Annotated[
        str | None, Parameter(help="The map's UTC time. By default, the middle of the data.")
    ] = None,
    region: Annotated[
        str | None, Parameter(help="The map's box: W,E,S,N.", allow_leading_hyphen=True)
    ] = None,
    step: Annotated[
        str | None,
        Parameter(help="A cell's size, in degrees or the units of --crs: one, or DX,DY."),
    ] = None,
    minus: Minus = None,
    mask: Annotated[bool, Parameter(help="Blank the cells that no observation informs.")] = False,
    surface: Annotated[
        str, Parameter(help="What to map: all, land, sea, or auto for where the observations lie.")
    ] = "all",
    covariates: Covariates = None,
    every: Annotated[
        str | None, Parameter(help="Make a map every so long, as 6h, 1d or 1month.")
    ] = None,
    start: Start = None,
    end: End = None,
    average: Annotated[
        bool, Parameter(help="Map the mean over the period, or over each span of --every.")
    ] = False,
    like: Annotated[str | None, Parameter(help="Map on the cells of this gridded file.")] = None,
    crs: Annotated[str | None, Parameter(help="Map in this projection, as EPSG:3413.")] = None,
    members: Annotated[int | None, Parameter(help="Add so many joint draws of the field.")] = None,
    above: Above = None,
) -> None:
    """Write the gap-filled map of a saved run."""
    choices: dict[str, Any] = {k: v for k, v in locals().items() if k not in ("run", "out")}
    from nncgp.results.fit import outcome_of, prediction_of
    from nncgp.results.map_files import MAP_FORMATS, write_maps
    from nncgp.results.maps import MapChoices, Maps

    check_output(out, [run, covariates, like], *MAP_FORMATS)
    choices |= {k: parse_instant(choices[k], k) for k in ("time", "start", "end") if choices[k]}
    choices["step"] = None if step is None else _step(step)
    if run.is_dir():
        if not average:
            raise InputError(
                f"{run} is a folder. Give a run file, or --average for a batch's means."
            )
        save_means(nncgp.Record.open(run), out, **choices)
        return
    fit = open_run(run)
    maps = Maps(outcome_of(fit), MapChoices(**choices))
    for warning in maps.warnings:
        say(f"Warning: {warning}")
    with counting() as progress:
        write_maps(maps.steps(prediction_of(fit), progress), len(maps.periods), maps.cells, out)
    times = "" if every is None else f" at {len(maps.periods):,} times"
    say(f"Wrote {' x '.join(map(str, maps.cells.x.shape))} cells{times} to {out}.")
    if about := maps.subject.conditions:
        remedy = " For other values, give a gridded file as --covariates."
        say(f"The map is for {about}." + remedy * (covariates is None and minus is None))
    if maps.subject.surface != "all":
        say(f"Only cells whose center is on the {maps.subject.surface} have values.")
    if region is None and (outside := maps.cells.outside):
        remedy = (
            "For another, give --region."
            if crs
            else "To cover them, give --region -180,180,-90,90."
        )
        say(f"{outside:,} observations lie outside this default map. {remedy}")


def save_means(record: "nncgp.Record", out: Path, **choices: Any) -> None:
    """Write the means of a batch, and say what they lack."""
    with counting() as progress:
        record.save_means(out, progress=progress, **choices)
    counts = ", ".join(f"{n:,} {status}" for status, n in record.counts.items())
    say(f"Wrote the mean of each {record.period} to {out}: {counts}.")
