"""`nncgp gsics`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import nncgp
from nncgp.cli.apply import Correction
from nncgp.cli.output import say, saying_warnings


def gsics(
    correction: Correction,
    /,
    *,
    out: Annotated[Path, Parameter(help="The NetCDF file to write.")],
    name: Annotated[
        str | None, Parameter(help="The sensor, if the correction is for several.")
    ] = None,
) -> None:
    """Write a correction in the layout of the Global Space-based Inter-Calibration System.

    There the line runs the other way: sensor = slope × reference + offset.
    """
    with saying_warnings():
        nncgp.to_gsics(correction, out, name=name)
    say(f"Wrote {out}.")
