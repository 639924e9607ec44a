"""`nncgp simulate`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import nncgp
from nncgp.base.errors import InputError
from nncgp.cli.output import say
from nncgp.cli.progress import meter


def _parameters(texts: list[str]) -> dict[str, float]:
    parameters = {}
    for text in texts:
        name, _, number = (part.strip() for part in text.partition("="))
        try:
            parameters[name] = float(number)
        except ValueError:
            name = ""
        if not any(map(str.isdigit, name)):
            raise InputError(f"Cannot read --set {text}. Write it as --set gamma_1=0.9.")
    return parameters


def simulate(
    kind: Annotated[
        Literal["square", "day", "three"],
        Parameter(help="The paper's unit square, a day of two polar orbiters, or three orbiters."),
    ],
    /,
    *,
    out: Annotated[Path, Parameter(help="The folder for the sensors' files and settings.toml.")],
    seed: Annotated[int, Parameter(help="The same seed gives the same data.")] = 0,
    points: Annotated[
        list[int] | None, Parameter(help="Observations. Give one number, or one for each sensor.")
    ] = None,
    region: Annotated[
        str | None, Parameter(help="Observe only this box: W,E,S,N.", allow_leading_hyphen=True)
    ] = None,
    date: Annotated[str, Parameter(help="The first UTC day.")] = "2001-03-01",
    evolving: Annotated[
        bool, Parameter(negative="--still", help="Let the field change, or hold it still.")
    ] = True,
    limb_darkening: Annotated[
        list[float] | None,
        Parameter(help="Cooling at the edge of the scan, in K. Give one, or one for each sensor."),
    ] = None,
    parameters: Annotated[
        list[str] | None,
        Parameter(
            name="--set", help="A true parameter, as gamma_1=0.9. Repeatable.", json_list=False
        ),
    ] = None,
    exact: Annotated[
        bool, Parameter(negative=(), help="Draw the field exactly, for up to 12,000 points.")
    ] = False,
    csv: Annotated[bool, Parameter(negative=(), help="Write tables instead of NetCDF.")] = False,
    days: Annotated[
        int | None, Parameter(help="Write an archive: a folder a sensor, with a file a day.")
    ] = None,
    slope_drift: Annotated[float, Parameter(help="Daily change in gamma_1, the gain.")] = 0,
    bias_drift: Annotated[float, Parameter(help="Daily change in sensor 1's bias, in K.")] = 0,
) -> None:
    """Write simulated sensors, with their truth."""
    from nncgp.simulation.series import simulate_days

    options: dict[str, Any] = {"seed": seed, "points": points, "region": region, "date": date}
    options |= {"evolving": evolving, "limb_darkening": limb_darkening or 0, "exact": exact}
    options |= _parameters(parameters or [])
    if days is None:
        if slope_drift or bias_drift:
            raise InputError("A drift needs more than one day. Add --days.")
        paths = nncgp.simulate(kind, **options).save(out, csv=csv)
        say(f"Wrote simulated data to {', '.join(map(str, paths))}.")
        return
    with meter() as update:
        for done, day in enumerate(
            simulate_days(kind, days, slope_drift, bias_drift, **options), 1
        ):
            day.save(out, csv=csv, dated=True)
            update("Simulating", done / days, f"{done:,} of {days:,} days")
    say(f"Wrote {days:,} simulated day(s) to {out}.")
