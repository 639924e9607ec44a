"""What the user should know about the data as they were read."""

from collections.abc import Iterator

from nncgp.diagnostics.findings import Finding
from nncgp.model.description import ModelDescription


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
