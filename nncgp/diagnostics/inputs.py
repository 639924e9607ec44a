"""What the user should know about the data as they were read."""

from collections.abc import Iterator

from nncgp.data.expressions import Filter
from nncgp.diagnostics.findings import DOUBTFUL, UNUSABLE, Finding, for_sensor
from nncgp.model.description import ModelDescription
from nncgp.readers.levels import named_vertical


def on_reading(model: ModelDescription) -> Iterator[Finding]:
    """Sensors without times, and the readers' notes on each sensor."""
    if (constant := [swath.name for swath in model.swaths if swath.time is None]) and model.timed:
        yield Finding(
            f"{' and '.join(constant)} has no times, so it is taken to be constant in time, as a "
            "climatology is. If it is a snapshot, give it its time.",
            effect=0.1,
        )
    for swath in model.swaths:
        for note in swath.notes:
            yield Finding(note if swath.name in note else f"{swath.name}: {note}")


def on_layers(model: ModelDescription) -> Iterator[Finding]:
    """Several depths or heights that were fitted as one quantity."""
    for index, swath in enumerate(model.swaths):
        if not swath.layers:
            continue
        first, variable = swath.layers[0], Filter.parse(swath.layers[0]).variable
        vertical, kept = named_vertical(variable), swath.sensor.filters if swath.sensor else ()
        yield Finding(
            f"{swath.name} has several values at one place and time, which differ by {variable}, "
            f"and the fit mixes them. Which {variable} is meant? Give {swath.name} a filter that "
            f"keeps one, such as {first}{', the nearest to the surface' * vertical}.",
            gain=UNUSABLE if vertical else DOUBTFUL,
            map=DOUBTFUL,
            effect=2,
            recommended=for_sensor(index, len(model.swaths), filters=[*kept, first]),
        )
