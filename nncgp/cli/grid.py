"""`nncgp grid`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from nncgp.base.errors import InputError
from nncgp.base.files import write_netcdf
from nncgp.base.geometry import Box
from nncgp.cli.inputs import check_output, open_run
from nncgp.cli.options import Level
from nncgp.cli.output import say
from nncgp.data.sensor import parse_instant


def _step(text: str) -> tuple[float, float]:
    try:
        dx, dy = map(float, text.split(",") if "," in text else (text, text))
    except ValueError:
        raise InputError(f"Cannot read --step {text}. Give one number, or two: 1.25,1.") from None
    return dx, dy


def grid(
    run: Annotated[Path, Parameter(help="A run file.")],
    /,
    *,
    out: Annotated[Path, Parameter(help="The NetCDF file to write, such as map.nc.")],
    level: Level = None,
    time: Annotated[
        str | None, Parameter(help="The map's UTC time. By default, the middle of the data.")
    ] = None,
    region: Annotated[
        str | None, Parameter(help="The map's box: W,E,S,N.", allow_leading_hyphen=True)
    ] = None,
    step: Annotated[
        str | None, Parameter(help="A cell's size, in degrees on the sphere: one number, or DX,DY.")
    ] = None,
    minus: Annotated[
        int | None, Parameter(help="Map the difference from the sensor with this number.")
    ] = None,
    mask: Annotated[bool, Parameter(help="Blank the cells that no observation informs.")] = False,
    surface: Annotated[
        str, Parameter(help="What to map: all, land, sea, or auto for where the observations lie.")
    ] = "all",
    covariates: Annotated[
        str | None,
        Parameter(
            help="A gridded file with the covariates, such as elevation. By default, all are 0."
        ),
    ] = None,
) -> None:
    """Write the gap-filled map of a saved run."""
    check_output(out, [run, covariates])
    instant = None if time is None else parse_instant(time)
    box = None if region is None else Box.parse(region)
    size = None if step is None else _step(step)
    field = open_run(run).grid(
        level=level,
        time=instant,
        region=box,
        step=size,
        minus=minus,
        mask=mask,
        surface=surface,
        covariates=covariates,
    )
    write_netcdf(field, out)
    say(f"Wrote {' x '.join(map(str, field['mean'].shape))} cells to {out}.")
    if about := field.attrs.get("covariates"):
        remedy = " For other values, give a gridded file as --covariates."
        say(f"The map is for {about}." + remedy * (covariates is None and minus is None))
    if field.attrs["surface"] != "all":
        say(f"Only cells whose center is on the {field.attrs['surface']} have values.")
    if box is None and (outside := field.attrs["observations_outside"]):
        say(
            f"{outside:,} observations lie outside this default map. "
            "To cover them, give --region -180,180,-90,90."
        )
