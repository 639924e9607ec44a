"""`nncgp calibrate`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import nncgp
from nncgp.base.errors import InputError
from nncgp.cli.inputs import check_output, open_run
from nncgp.cli.options import Distance, Json, Window
from nncgp.cli.output import say, show, show_json, show_table
from nncgp.cli.verdict import show_verdict

if TYPE_CHECKING:
    from nncgp.calibration.calibration import Calibration

_COLUMNS = ["slope", "slope_sd", "offset", "offset_sd", "covariance", "discrepancy_sd", "n"]
_LEGEND = """
_sd is a standard error, and covariance is that of slope and offset, whose errors go together.
At any one place, the reference departs from the line by about discrepancy_sd."""
_REACH = """
--distance and --window set the reach of that cross-check. The correction does not depend on it,
nor does the verdict, which takes the usual reach and turns to pairs further apart if it must."""


def calibrate(
    run: Annotated[Path, Parameter(help="A run file of two or more sensors.")],
    /,
    *,
    out: Annotated[Path, Parameter(help="The NetCDF file for the coefficients.")],
    corrected: Annotated[
        Path | None,
        Parameter(help="Also write a sensor's corrected observations, as NetCDF or .csv."),
    ] = None,
    level: Annotated[int, Parameter(help="Which sensor --corrected is for, from 1.")] = 1,
    plot: Annotated[
        Path | None, Parameter(help="Also draw the bias curves, as .png, .pdf or .svg.")
    ] = None,
    scene: Annotated[
        float | None,
        Parameter(help="State the bias at this reading. By default, the sensor's rounded mean."),
    ] = None,
    distance: Distance = None,
    window: Window = None,
    json: Json = False,
) -> None:
    """Calibrate each lower sensor of a saved run against the reference.

    The correction reads: reference = slope × lower sensor + offset. The bias is the lower sensor
    minus the reference. Match-ups, pairs of nearby observations, serve only as a cross-check.
    """
    from nncgp.plot.figure import check_format, save_figure

    outputs = [path for path in (out, corrected, plot) if path is not None]
    for path, formats in ((out, ["NetCDF"]), (corrected, ["NetCDF", "CSV"]), (plot, [])):
        if path is not None:
            check_output(path, [run], *formats)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--out, --corrected and --plot must be different files. Rename one.")
    if plot is not None:
        check_format(plot)
    fit = open_run(run)
    result = nncgp.calibrate(fit, scene=scene, distance=distance, window=window)
    if corrected is not None:
        result.save_corrected(corrected, level)
    result.save(out)
    if plot is not None:
        save_figure(result, plot)
    say(f"Wrote {', '.join(map(str, outputs))}.")
    (_as_json if json else _as_text)(result, [*fit.warnings, *result.notices])


def _matchups(result: "Calibration", level: int) -> dict[str, Any]:
    check = result.matchups(level)
    line = {name: getattr(check.line, name, None) for name in _COLUMNS[:5]}
    facts = {name: getattr(check, name) for name in ("distance", "window", "agrees", "verdict")}
    return {"n": check.n} | line | facts


def _as_json(result: "Calibration", warnings: list[str]) -> None:
    pairs = [
        asdict(pair) | {"sentence": pair.sentence, "matchups": _matchups(result, pair.level)}
        for pair in result.pairs
    ]
    state: dict[str, Any] = {
        "converged": result.status == "converged",
        "simulated": result.simulated,
    }
    state["verdict"] = result.fit.verdict.to_dict()
    show_json({"pairs": pairs, **state, "definition": result.definition, "warnings": warnings})


def _as_text(result: "Calibration", warnings: list[str]) -> None:
    show(f"{result!r}\n")
    show_table(["sensor", *_COLUMNS], result.table[_COLUMNS].itertuples())
    show(_LEGEND + f"\nOffsets and discrepancies are in {result.units}." * bool(result.units))
    settings = result.fit.settings
    if settings.relation != "linear" or settings.transform != "none":
        show("This is the best straight line. The bias and the correction follow the fitted curve.")
    for pair in result.pairs:
        for term, coefficient in pair.covariates.items():
            show(f"For {pair.sensor}, add {coefficient:.5g} × {term}.")
        if (check := result.matchups(pair.level)).agrees:
            show(f"\n{check.verdict}")
    show_verdict(result.fit, warnings)
    if any(result.matchups(pair.level).line is None for pair in result.pairs):
        show(_REACH)
