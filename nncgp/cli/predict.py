"""`nncgp predict`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from nncgp.base.errors import InputError
from nncgp.base.files import atomic
from nncgp.cli.inputs import check_output, open_run
from nncgp.cli.options import Level, PointOptions, with_flags
from nncgp.cli.output import say
from nncgp.data.sensor import Sensor, parse_instant

_FIGURES = ["mean", "sd", "lower", "upper"]


def predict(
    run: Annotated[Path, Parameter(help="A run file.")],
    points: Annotated[str, Parameter(help="A table with lon and lat, or x and y, and maybe time.")],
    /,
    *,
    out: Annotated[Path, Parameter(help="The CSV file to write, with a row for each point.")],
    level: Level = None,
    time: Annotated[str | None, Parameter(help="One UTC time for all the points.")] = None,
    noise: Annotated[
        bool, Parameter(help="Predict a new observation, or else the noise-free field.")
    ] = True,
    options: PointOptions = None,
) -> None:
    """Predict at the places in a table, from a saved run."""
    import numpy as np

    from nncgp.prediction.covariates import at_zero
    from nncgp.readers.points import read_points

    check_output(out, [run, points])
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
    rows = blank = 0
    with atomic(out) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for frame in read_points(sensor, terms, usual, model.swaths[-1].axis_units):
            if ("lon" in frame) != model.sphere:
                wanted = "lon and lat" if model.sphere else "x and y"
                raise InputError(f"{points}: the run was fitted on {wanted}. Give those columns.")
            if not rows and fit.time is not None and "time" not in frame and instant is None:
                say(f"The points have no times: predicting for {str(fit.time)[:19]} UTC.")
            absent = [term for term in terms if term not in frame]
            frame[absent] = 0.0  # So that the file says what it is for.
            if not rows and absent:
                say(f"The points have no {', '.join(absent)}: predicting for {at_zero(absent)}.")
            if not rows and stated and "error" not in frame:
                say("The points state no errors: predicting for a typical one. See --error.")
            whole = frame.notna().all(axis=1).to_numpy()
            figures = np.full((len(frame), len(_FIGURES)), np.nan)
            if whole.any():
                found = fit.predict(frame[whole], level=level, time=instant, noise=noise)
                figures[whole] = found[_FIGURES].to_numpy()
            frame[_FIGURES] = figures
            frame["converged"], frame["simulated"] = int(fit.converged), int(model.simulated)
            frame.to_csv(file, header=not rows, index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")
            rows, blank = rows + len(frame), blank + int((~whole).sum())
        if rows == blank:
            raise InputError(f"{points} has no complete row. Give each point its coordinates.")
    if blank:
        say(f"Left {blank:,} rows without a prediction, since one of their entries is missing.")
    say(f"Wrote {rows:,} rows to {out}.")
