"""`nncgp channels`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import nncgp
from nncgp.base import wording
from nncgp.cli import INTERRUPTED
from nncgp.cli.batch import Period, Scheduler, Workers, cluster_progress
from nncgp.cli.options import FitOptions, Json, Sources, gather
from nncgp.cli.output import say, show, show_json, show_table

_COLUMNS = ["channel", "sensor", "slope", "slope_sd", "scene", "bias", "bias_sd", "units", "status"]


def channels(
    *sources: Sources,
    out: Annotated[Path, Parameter(help="The folder for corrections.nc, bias.png and the runs.")],
    channel: Annotated[
        list[str] | None, Parameter(help="Fit this channel. Repeatable. By default, all.")
    ] = None,
    period: Annotated[
        Period | None,
        Parameter(help="Run a batch for each channel, and pool it. By default, fit all at once."),
    ] = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    json: Json = False,
    options: FitOptions = None,
) -> int:
    """Calibrate every channel of a sounder.

    The channels lie along the spare axis of --value, or are the variables that it matches, as
    with --value 'tb_*'.
    """
    settings = gather(sources, options)
    try:
        with cluster_progress() as progress:
            data = nncgp.channels(
                [],
                out,
                settings,
                only=channel,
                period=period,
                scheduler=scheduler,
                workers=workers,
                progress=progress,
            )
    except KeyboardInterrupt:
        say("Interrupted. The finished fits are kept: run the same command to go on.")
        return INTERRUPTED
    nncgp.plot.save(nncgp.plot.channels(data), out / "bias.png")
    say(f"Wrote {out / 'corrections.nc'} and {out / 'bias.png'}.")
    columns = [*_COLUMNS, "offset", "offset_sd", "covariance"]
    table = data[columns].to_dataframe(["channel", "pair"]).reset_index()[columns]
    warnings, simulated = data.attrs["warnings"].splitlines(), data.simulated == "true"
    if json:
        state = {"converged": data.attrs["status"] == "converged", "simulated": simulated}
        show_json({"channels": table.to_dict("records"), **state, "warnings": warnings})
        return 0
    show(f"{wording.label(data.attrs['status'], simulated)}\n".lstrip())
    show_table(_COLUMNS, table[_COLUMNS].itertuples(index=False))
    for warning in warnings:
        show(f"\nWarning: {warning}")
    return 0
