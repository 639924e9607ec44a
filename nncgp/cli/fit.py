"""`nncgp fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from nncgp.cli import INTERRUPTED, NOT_SOUND
from nncgp.cli.inputs import build_model, check_output
from nncgp.cli.options import FitOptions, Json, Sources, Threads, gather
from nncgp.cli.output import say, show, show_json, show_table, show_verdict
from nncgp.cli.progress import follow

if TYPE_CHECKING:
    from nncgp import Fit

_FIGURES = ["mean", "sd", "lower", "upper", "ess", "r_hat"]


def fit(
    *sources: Sources,
    out: Annotated[Path, Parameter(help="The run file to write, such as run.nc.")],
    threads: Threads = None,
    json: Json = False,
    strict: Annotated[
        bool,
        Parameter(
            negative=(),
            show_default=False,
            help="Save the run, but exit with 3 unless it converged and its verdict is sound.",
        ),
    ] = False,
    options: FitOptions = None,
) -> int:
    """Fit sensors, from lowest to highest fidelity, and save the run."""
    settings = gather(sources, options)
    inputs = [path for sensor in settings.sensors for path in sensor.source]
    check_output(out, [*inputs, options and options.settings])
    model = build_model(settings)
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    run = model.start(threads=threads, checkpoint=checkpoint)
    result, interrupted = follow(run)
    result.save(out)
    resumed = f", having resumed from {checkpoint}" if run.snapshot().resumed else ""
    say(f"Wrote {out}{resumed}.")
    if not interrupted:
        checkpoint.unlink(missing_ok=True)
    elif checkpoint.exists():
        say("To go on sampling, run the same command again.")
    (_as_json if json else _as_text)(result)
    if interrupted:
        return INTERRUPTED
    return NOT_SOUND if strict and not (result.converged and result.verdict.sound) else 0


def _as_json(result: "Fit") -> None:
    sensors = [
        {"name": swath.name, "n": len(swath), "units": swath.units, "dropped": swath.dropped}
        for swath in result.model.swaths
    ]
    show_json(
        {
            "converged": result.converged,
            "seconds": result.seconds,
            "verdict": result.verdict.to_dict(),
            "warnings": result.warnings,
            "parameters": result.summary()[_FIGURES].to_dict("index"),
            "holdout": result.scores,
            "draws": result.draws,
            "choices": result.choices,
            "simulated": result.model.simulated,
            "sensors": sensors,
        }
    )


def _as_text(result: "Fit") -> None:
    state = "Converged" if result.converged else "NOT CONVERGED"
    kind = " on simulated data" if result.model.simulated else ""
    show(f"{state}{kind}: {result.draws:,} draws a chain in {result.seconds:.1f} s.")
    used = (f"{name} {str(choice).lower()}" for name, choice in result.choices.items())
    show(f"Used: {', '.join(used)}.\n")
    table = result.summary().round({"ess": 0, "r_hat": 3})[[*_FIGURES, "units"]]
    show_table(
        ["parameter", "mean", "sd", "2.5%", "97.5%", "ess", "r_hat", "units"], table.itertuples()
    )
    if result.scores:
        show("\nHold-out:")
        show_table(list(result.scores), [list(result.scores.values())])
    show_verdict(result.verdict, result.warnings)
