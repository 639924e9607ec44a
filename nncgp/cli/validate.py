"""`nncgp validate`."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import nncgp
from nncgp.base import wording
from nncgp.base.errors import InputError
from nncgp.base.files import make_folder
from nncgp.cli.inputs import check_output, open_run, read_sensors
from nncgp.cli.options import Distance, Json, MatchOptions, Window, gather
from nncgp.cli.output import say, show, show_json, show_table

if TYPE_CHECKING:
    from nncgp import Fit, Validation

_SHOWN = ("bias", "rmsd", "scatter_index", "correlation", "slope")
_MOST_GROUPS = 30  # Of one kind, on the terminal.
_TRIPLE = """
error is the standard deviation of a sensor's random error, on the scale of {}. It holds if the
three errors are independent, and includes what the sensors see differently in place and time."""


def _run(source: str, options: Any) -> Fit:
    if any(value is not None for name, value in _flags(options).items() if name != "seed"):
        raise InputError(
            "One source is taken for a run file, whose sensors are already read. Leave out the "
            "options for reading, or give a source for each sensor, the reference last."
        )
    try:
        return open_run(Path(source))
    except InputError as error:
        raise InputError(f"{error} Or give a source for each sensor, the reference last.") from None


def _flags(options: Any) -> dict[str, Any]:
    return {} if options is None else asdict(options)


def validate(
    *sources: Annotated[
        str,
        Parameter(
            name="SOURCE",
            help="A file, folder or quoted glob for each sensor, the reference last; or one run "
            "file, to validate its correction too.",
        ),
    ],
    out: Annotated[Path, Parameter(help="The folder for the tables and figures.")],
    distance: Distance = None,
    window: Window = None,
    median: Annotated[
        bool,
        Parameter(
            negative=(), help="Take each pass's median near a station, not its nearest value."
        ),
    ] = False,
    min_points: Annotated[
        int, Parameter(help="Leave out passes with fewer observations near the station.")
    ] = 1,
    ranges: Annotated[
        str | None,
        Parameter(
            help="Edges of the ranges of value, as 1,2,4. By default, round numbers.",
            allow_leading_hyphen=True,
        ),
    ] = None,
    correction: Annotated[
        Path | None, Parameter(help="Also give the statistics after this correction file.")
    ] = None,
    json: Json = False,
    options: MatchOptions = None,
) -> None:
    """Compare sensors with a reference, such as buoys, by match-ups. No fit is needed.

    It writes the match-ups, one for each pass and station; their statistics in all, by station, by
    range of value and by year; and figures. Three sensors also get a triple collocation.
    """
    from nncgp.calibration.validating.result import TABLES

    sensors: Any
    if len(sources) == 1:
        sensors, inputs, seed = _run(sources[0], options), [*sources], _flags(options).get("seed")
    else:
        settings = gather(sources, options)
        sensors, seed = read_sensors(settings), settings.seed
        inputs = [file for swath in sensors for file in swath.files]
        if _flags(options).get("time") is False:  # A settings file's is about the model alone.
            sensors = [replace(swath, time=None) for swath in sensors]
    result = nncgp.validate(
        sensors,
        distance=distance,
        window=window,
        median=median,
        min_points=min_points,
        ranges=ranges,
        correction=correction,
        seed=seed or 0,
    )
    make_folder(out)
    for name in TABLES:
        check_output(out / f"{name}.csv", inputs, "CSV")
    written = [*result.save(out), *nncgp.plot.save_validation(result, out)]
    say(f"Wrote {', '.join(path.name for path in written)} in {out}.")
    if json:
        show_json(result.to_dict())
    else:
        _as_text(result)


def _figure(row: Any, name: str) -> str | None:
    value, sd = getattr(row, name), getattr(row, f"{name}_sd")
    if value != value:
        return None
    return wording.with_error(value, sd) if sd > 0 else f"{value:.3g}"


def _as_text(result: Validation) -> None:
    from nncgp.diagnostics.matchup_statistics import MEANINGS

    show(repr(result))
    for (_, sensor), table in result.statistics.groupby(["level", "sensor"]):
        show(f"\n{sensor} against {result.sensors[-1]}")
        long = table.groupby("by")["group"].transform("nunique") > _MOST_GROUPS
        labels = ["by", "group", *["readings"] * bool(result.status), "n"]
        show_table(
            [*labels, *_SHOWN],
            (
                [*(getattr(row, name) for name in labels), *(_figure(row, n) for n in _SHOWN)]
                for row in table[~long].itertuples()
            ),
        )
        for by in table.loc[long, "by"].unique():
            show(f"The table by {by} is too long to show. It is in statistics.csv.")
    show()
    for name in _SHOWN:
        show(f"{name:13} {MEANINGS[name]}")
    units = f" Values are in {result.units}." * bool(result.units)
    show(f"± is a standard error, by block bootstrap. Ranges are of the reference's value.{units}")
    if (triple := result.triple_collocation) is not None and triple["variance"].notna().any():
        show(f"\nTriple collocation of {triple['n'].iloc[0]:,} match-ups")
        rows = ((row.name, _figure(row, "error"), int(row.rank)) for row in triple.itertuples())
        show_table(["sensor", "error", "rank"], rows)
        show(_TRIPLE.format(result.sensors[-1]))
    for warning in result.warnings:
        show(f"\nNote: {warning}")
