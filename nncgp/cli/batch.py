"""`nncgp batch`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

import nncgp
from nncgp.base.errors import InputError
from nncgp.cli import INTERRUPTED
from nncgp.cli.options import FitOptions, Json, Sources, gather
from nncgp.cli.output import say, show, show_json
from nncgp.cli.progress import meter

if TYPE_CHECKING:
    from nncgp import Record

_MOST_LISTED = 20


def batch(
    *sources: Sources,
    out: Annotated[Path, Parameter(help="The folder for record.nc and each day's run and grid.")],
    scheduler: Annotated[
        str | None,
        Parameter(help="A Dask scheduler's address, or synchronous. By default, local workers."),
    ] = None,
    workers: Annotated[
        int | None, Parameter(help="Local worker processes. By default, one for each core.")
    ] = None,
    scene: Annotated[
        float | None,
        Parameter(help="State the bias at this reading. By default, the first day's rounded mean."),
    ] = None,
    json: Json = False,
    options: FitOptions = None,
) -> int:
    """Calibrate every UTC day of an archive, doing only what is not yet done."""
    settings = gather(sources, options)
    # Dask logs tracebacks of faults that reach the user as a message or as a day's reason.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        with meter() as update:

            def progress(stage: str, done: int, total: int) -> None:
                update(stage, done / (total or 1), f"{done:,} of {total:,}")

            record = nncgp.batch(
                [],
                out,
                settings,
                scheduler=scheduler,
                workers=workers,
                scene=scene,
                progress=progress,
            )
    except KeyboardInterrupt:
        say("Interrupted. The finished days are kept: run the same command to go on.")
        return INTERRUPTED
    table = record.table()
    faults = table[table["slope"].isna()]
    reasons = {str(day.date()): reason for day, reason in faults["reason"].items()}
    if len(faults) == len(table):
        day, reason = next(iter(reasons.items()))
        raise InputError(
            f"No day could be fitted; {out / 'record.nc'} has each reason. {day}: {reason}"
        )
    say(f"Wrote {out / 'record.nc'}.")
    (_as_json if json else _as_text)(record, reasons)
    return 0


def _as_json(record: "Record", reasons: dict[str, str]) -> None:
    drifts = (record.drift(level + 1) for level in range(len(record.sensors)))
    pairs = [
        {"sensor": sensor, "drift": None if drift is None else drift.to_dict("index")}
        for sensor, drift in zip(record.sensors, drifts, strict=True)
    ]
    facts = {"days": record.counts, "unfitted": reasons, "simulated": record.simulated}
    show_json(facts | {"pairs": pairs, "warnings": record.notices})


def _as_text(record: "Record", reasons: dict[str, str]) -> None:
    show(f"Days: {', '.join(f'{n:,} {status}' for status, n in record.counts.items())}.")
    for day, reason in list(reasons.items())[:_MOST_LISTED]:
        show(f"  {day}: {reason}")
    if len(reasons) > _MOST_LISTED:
        show(f"  The reasons for {len(reasons) - _MOST_LISTED:,} more days are in the record.")
    show(repr(record))
