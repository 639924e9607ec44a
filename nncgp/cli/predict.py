"""`nncgp predict`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from nncgp.base.errors import InputError
from nncgp.cli.inputs import check_output, open_run
from nncgp.cli.options import Level, PointOptions, with_flags
from nncgp.cli.output import say
from nncgp.cli.progress import counting
from nncgp.data.sensor import Sensor, parse_instant

_FIGURES = ["mean", "sd", "lower", "upper"]


def predict(
    run: Annotated[Path, Parameter(help="A run file.")],
    points: Annotated[str, Parameter(help="A table with lon and lat, or x and y, and maybe time.")],
    /,
    *,
    out: Annotated[Path, Parameter(help="The table to write: .csv, .nc or .parquet.")],
    level: Level = None,
    time: Annotated[str | None, Parameter(help="One UTC time for all the points.")] = None,
    noise: Annotated[
        bool, Parameter(help="Predict a new observation, or else the noise-free field.")
    ] = True,
    options: PointOptions = None,
) -> None:
    """Predict at the places in a table, from a saved run."""
    import numpy as np
    import pandas as pd

    from nncgp.base.progress import counter
    from nncgp.base.suffixes import format_of
    from nncgp.prediction.covariates import at_zero
    from nncgp.prediction.periods import Period, outside_the_data
    from nncgp.prediction.points import PredictionPoints, parse_level
    from nncgp.readers.other_columns import OtherColumns
    from nncgp.readers.points import points_and_rest
    from nncgp.results.fit import prediction_of
    from nncgp.results.table_files import TABLE_FORMATS, write_predictions

    check_output(out, [run, points], *TABLE_FORMATS)
    instant = None if time is None else parse_instant(time)
    fit = open_run(run)
    model = fit.model
    (sensor,) = with_flags([Sensor((points,))], options)
    if instant is not None or fit.time is None:
        sensor = sensor.replace(time=False)
    if not (model.sphere or sensor.crs):
        sensor = sensor.replace(crs="plane")
    observer = model.swaths[level - 1 if level and 0 < level <= len(model.swaths) else -1]
    terms = tuple(observer.covariates)
    if sensor.error and (observer.error is None or not noise):
        why = (
            f"{observer.name} was fitted without stated errors"
            if noise
            else "the field has no noise"
        )
        raise InputError(f"--error would have no effect, since {why}. Leave it out.")
    stated = noise and observer.error is not None
    # Unless another is named, points may state their errors as the sensor did, or under `error`.
    usual = [observer.sensor and observer.sensor.error, "error"] if stated else []
    prediction, marks = prediction_of(fit), ["converged", "simulated"] + ["time"] * bool(time)
    design, index = prediction.design, parse_level(prediction.design, level)

    def blocks() -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        units = model.swaths[-1].axis_units
        for frame, rest in points_and_rest(sensor, terms, usual, units, True, {}):
            if ("lon" in frame) != model.sphere:
                wanted = "lon and lat" if model.sphere else "x and y"
                raise InputError(f"{points}: the run was fitted on {wanted}. Give those columns.")
            yield frame, rest

    # A first pass finds any fault of the file, and how long the work will take.
    rows, whole, ends = 0, 0, [instant] if instant is not None else []
    columns: dict[str, None] = {}
    others = OtherColumns([*terms, *_FIGURES, *marks], "CSV" not in format_of(out, *TABLE_FORMATS))
    for frame, rest in blocks():
        rows, whole = rows + len(frame), whole + len(complete := frame.dropna())
        columns |= dict.fromkeys(frame)
        ends += list(np.sort(complete["time"])[[0, -1]]) if len(complete.get("time", ())) else []
        others.note(rest, beside=list(frame))
    if not whole:
        raise InputError(f"{points} has no complete row. Give each point its coordinates.")
    if fit.time is not None and not ends:
        say(f"The points have no times: predicting for {str(fit.time)[:19]} UTC.")
    for warning in outside_the_data(design, [Period(min(ends), max(ends))]) if ends else ():
        say(f"Warning: {warning}")
    if absent := [term for term in terms if term not in columns]:
        say(f"The points have no {', '.join(absent)}: predicting for {at_zero(absent)}.")
    if stated and "error" not in columns:
        say("The points state no errors: predicting for a typical one. See --error.")

    def predicted(ticking: Any) -> Iterator[pd.DataFrame]:
        for frame, rest in blocks():
            # Absent covariates are written as 0, so that the file says what it is for.
            frame[[term for term in terms if term not in frame]] = 0.0
            known = frame.notna().all(axis=1).to_numpy()
            figures = np.full((len(frame), len(_FIGURES)), np.nan)
            if known.any():
                targets = PredictionPoints.parse(design, frame[known], instant)
                figures[known] = ticking.summary(targets, index, noise)
            frame = frame.reindex(columns=[*columns, *absent])
            frame[_FIGURES] = figures
            yield pd.concat([frame, others.conformed(rest)], axis=1)

    with counting() as progress:
        ticking = replace(prediction, tick=counter(progress, "Predicting", whole))
        write_predictions(
            predicted(ticking), out, fit, f"Predictions of {observer.name}", others.units
        )
    if blank := rows - whole:
        say(f"Left {blank:,} rows without a prediction, since one of their entries is missing.")
    say(f"Wrote {rows:,} rows to {out}.")
