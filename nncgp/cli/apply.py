"""`nncgp apply`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import nncgp
from nncgp.cli import BAD_INPUT
from nncgp.cli.options import ReadOptions, with_flags
from nncgp.cli.output import say, saying_warnings
from nncgp.data.sensor import Sensor

Correction = Annotated[
    Path, Parameter(help="A correction file, or the folder of a batch or a harmonization.")
]


def apply(
    correction: Correction,
    /,
    *source: Annotated[str, Parameter(help="One sensor's files, folders or quoted globs.")],
    out: Annotated[Path, Parameter(help="The folder for the corrected copies.")],
    channel: Annotated[
        str | None, Parameter(help="Correct this channel alone, if the correction has several.")
    ] = None,
    options: ReadOptions = None,
) -> int:
    """Write corrected copies of a sensor's files.

    They are read as the fit read that sensor's, unless options say otherwise. If the correction
    is for several sensors, --name says which.
    """
    (sensor,) = with_flags([Sensor()], options)
    with saying_warnings():
        table = nncgp.apply(correction, source, out, channel=channel, **sensor.to_dict())
    written = table["copy"].notna()
    say(f"Wrote {written.sum():,} file(s) to {out}, with {table['corrected'].sum():,} values.")
    return 0 if written.all() else BAD_INPUT
