"""`nncgp batch`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

import nncgp
from nncgp.base.errors import InputError
from nncgp.base.progress import Progress
from nncgp.base.suffixes import format_of
from nncgp.cli import INTERRUPTED
from nncgp.cli.grid import save_means
from nncgp.cli.inputs import check_output
from nncgp.cli.options import FitOptions, Json, Sources, gather
from nncgp.cli.output import say, show, show_json
from nncgp.cli.progress import meter

if TYPE_CHECKING:
    from nncgp import Record

_MOST_LISTED = 20
Period = Literal["day", "week", "month", "year"]
Scheduler = Annotated[
    str | None,
    Parameter(help="A Dask scheduler's address, or synchronous. By default, local workers."),
]
Workers = Annotated[
    int | None, Parameter(help="Local worker processes. By default, one for each core.")
]


@contextmanager
def cluster_progress() -> Iterator[Progress]:
    """Yield `progress(stage, done, total)`, which shows how far the tasks have come."""
    # Dask logs tracebacks of faults that reach the user as a message or as a day's reason.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with meter() as update:
        yield lambda stage, done, total: update(
            stage, done / (total or 1), f"{done:,} of {total:,}"
        )


def batch(
    *sources: Sources,
    out: Annotated[Path, Parameter(help="The folder for record.nc and each day's run and grid.")],
    scheduler: Scheduler = None,
    workers: Workers = None,
    period: Annotated[
        Period | None, Parameter(help="What is fitted at a time. By default, a day.")
    ] = None,
    scene: Annotated[
        float | None,
        Parameter(help="State the bias at this reading. By default, the first day's rounded mean."),
    ] = None,
    means: Annotated[
        Path | None,
        Parameter(help="Also write each day's mean field to this one .nc file or .zarr store."),
    ] = None,
    json: Json = False,
    options: FitOptions = None,
) -> int:
    """Calibrate every UTC day of an archive, doing only what is not yet done."""
    settings = gather(sources, options)
    if means is not None:
        from nncgp.results.map_files import MAP_FORMATS

        format_of(means, *MAP_FORMATS)
    try:
        with cluster_progress() as progress:
            record = nncgp.batch(
                [],
                out,
                settings,
                scheduler=scheduler,
                workers=workers,
                scene=scene,
                period=period,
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
    pooled = f" and {out / 'correction.nc'}" * (out / "correction.nc").exists()
    say(f"Wrote {out / 'record.nc'}{pooled}.")
    if means is not None:
        check_output(means, [*sources, out / "record.nc", out / "correction.nc"], *MAP_FORMATS)
        save_means(record, means)
    (_as_json if json else _as_text)(record, reasons)
    return 0


def _pair(record: "Record", level: int) -> dict[str, Any]:
    drift, pooled = record.drift(level), record.pooled(level)
    pair: dict[str, Any] = {"sensor": record.sensors[level - 1], "pooled": None}
    pair["drift"] = None if drift is None else drift.to_dict("index")
    if pooled is None:
        return pair
    figures = {name: v for name, v in vars(pooled).items() if isinstance(v, int | float)}
    figures["slope_scatter"], figures["bias_scatter"] = pooled.scatter.diagonal() ** 0.5
    steps = pooled.steps.astype(dict.fromkeys(("time", "earliest", "latest"), str))
    cycle = None if pooled.cycle is None else pooled.cycle.to_dict("index")
    return pair | {"pooled": figures | {"cycle": cycle, "steps": steps.to_dict("records")}}


def _as_json(record: "Record", reasons: dict[str, str]) -> None:
    pairs = [_pair(record, level + 1) for level in range(len(record.sensors))]
    facts = {"days": record.counts, "unfitted": reasons, "simulated": record.simulated}
    show_json(facts | {"period": record.period, "pairs": pairs, "warnings": record.notices})


def _as_text(record: "Record", reasons: dict[str, str]) -> None:
    counts = ", ".join(f"{n:,} {status}" for status, n in record.counts.items())
    show(f"{record.period.title()}s: {counts}.")
    for day, reason in list(reasons.items())[:_MOST_LISTED]:
        show(f"  {day}: {reason}")
    if len(reasons) > _MOST_LISTED:
        show(f"  The reasons for {len(reasons) - _MOST_LISTED:,} more days are in the record.")
    show(repr(record))
