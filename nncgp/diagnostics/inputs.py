"""What the user should know about the data as they were read."""

from collections.abc import Iterator

from nncgp.diagnostics.findings import Finding
from nncgp.model.description import ModelDescription


def on_reading(model: ModelDescription) -> Iterator[Finding]:
    """Times that could not be used, and the readers' notes on each sensor."""
    timed = [swath.name for swath in model.swaths if swath.time is not None]
    if 0 < len(timed) < len(model.swaths) and model.settings.time is None and not model.timed:
        yield Finding(
            f"Only {' and '.join(timed)} has times, so time is left out, and change between "
            "overpasses is read as a difference between sensors. Give every sensor times.",
            effect=0.1,
        )
    for swath in model.swaths:
        for note in swath.notes:
            yield Finding(note if swath.name in note else f"{swath.name}: {note}")
