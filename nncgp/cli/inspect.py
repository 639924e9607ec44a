"""`nncgp inspect`."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter

import nncgp
from nncgp.base.geometry import Box
from nncgp.cli.options import Json, ReadOptions, with_flags
from nncgp.cli.output import show, show_json, show_table
from nncgp.data.options import spell_span
from nncgp.data.sensor import Sensor
from nncgp.data.swath import Swath


def inspect(
    source: Annotated[str, Parameter(help="One sensor's file, folder or quoted glob.")],
    /,
    *,
    variables: Annotated[
        bool, Parameter(negative=(), show_default=False, help="List the variables instead.")
    ] = False,
    time: Annotated[bool, Parameter(show_default=False, help="Whether to read times.")] = True,
    json: Json = False,
    options: ReadOptions = None,
) -> None:
    """Show what would be read from one sensor's files."""
    (sensor,) = with_flags([Sensor((source,), time=None if time else False)], options)
    if variables:
        _list(sensor, json)
    elif json:
        show_json(_facts(nncgp.read(sensor)))
    else:
        _tell(nncgp.read(sensor))


def _list(sensor: Sensor, json: bool) -> None:
    found = nncgp.variables(sensor)
    if json:
        show_json({"variables": [asdict(variable) for variable in found]})
        return
    rows = [(v.name, v.role, v.units, ", ".join(v.axes), v.long_name) for v in found]
    show_table(["variable", "role", "units", "select", "long name"], rows)


def _facts(swath: Swath) -> dict[str, Any]:
    return {
        "name": swath.name,
        "value": swath.sensor and swath.sensor.value,
        "files": len(swath.files),
        "n": len(swath),
        "mean": swath.value.mean(),
        "sd": swath.value.std(),
        "min": swath.value.min(),
        "max": swath.value.max(),
        "units": swath.units,
        "error": None if swath.error is None else float(np.median(swath.error)),
        "footprint": swath.footprint,
        "averaged_over": None if swath.averaged_over is None else spell_span(swath.averaged_over),
        "stations": None if swath.site is None else int(swath.station_numbers().max()) + 1,
        "sphere": swath.sphere,
        "region": list(asdict(Box.around(swath.x, swath.y, swath.sphere)).values()),
        "start": None if swath.time is None else swath.time.min(),
        "end": None if swath.time is None else swath.time.max(),
        "simulated": swath.simulated,
        "dropped": swath.dropped,
        "warnings": swath.notes,
    }


def _tell(swath: Swath) -> None:
    facts = _facts(swath)
    units = facts["units"] or "no units"
    first, last = (f"{facts[end]}"[:19] for end in ("start", "end"))
    edges = ",".join(f"{edge:z.7g}" for edge in facts["region"])
    if np.ptp(swath.x) == np.ptp(swath.y) == 0:  # Its box is padded, and would hide the position.
        edges = f"one position, {swath.x[0]:.7g},{swath.y[0]:.7g}"
    lines = {
        "Sensor": facts["name"] + (" (simulated)" if facts["simulated"] else ""),
        "Files": f"{facts['files']:,}",
        "Value": f"{facts['value']} ({units})",
        "Points": f"{facts['n']:,}",
        "Mean": "{mean:.7g} (sd {sd:.4g}, from {min:.6g} to {max:.6g})".format(**facts),
        "Region": f"{edges} ({'sphere' if facts['sphere'] else 'plane'})",
        "Time": "none" if facts["start"] is None else f"{first} to {last} UTC",
    }
    if facts["error"] is not None:
        lines["Error"] = f"{facts['error']:.4g} (the median stated standard error)"
    if swath.averaged_over:
        lines["Time"] += f", as means over {facts['averaged_over']}"
    if facts["stations"]:
        lines["Sites"] = f"{facts['stations']:,} named stations"
    dropped = [f"{count:,} {reason}" for reason, count in facts["dropped"].items()] or ["none"]
    for heading, text in [*lines.items(), *(("Dropped", text) for text in dropped)]:
        show(f"{heading:8}{text}")
    for note in facts["warnings"]:
        show(f"{'Note':8}{note}")
