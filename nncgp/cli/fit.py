"""`nncgp fit`."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from nncgp.base.claims import claimed
from nncgp.base.errors import InputError
from nncgp.cli import INTERRUPTED, NOT_SOUND
from nncgp.cli.inputs import build_model, check_output
from nncgp.cli.options import FitOptions, Json, Sources, Threads, gather
from nncgp.cli.output import SCORES, say, show, show_json, show_table
from nncgp.cli.progress import follow
from nncgp.cli.verdict import show_verdict

if TYPE_CHECKING:
    from nncgp import Fit, Settings

_FIGURES = ["mean", "sd", "lower", "upper", "ess", "r_hat"]
_GAIN = "\ngamma_1 is the gain, or slope: sensor 2 = gamma_1 × sensor 1 + beta_2."
_LEGEND = """
beta_1 is the field's mean, sigma2 a variance, phi a correlation range and tau2 a noise variance.
ess is the effective number of draws, and r_hat is 1 when the sampler's chains agree."""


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
    """Fit one model to all sensors, the reference last, and save the run.

    It samples until the estimates have settled, and gives a verdict on whether the gain and the
    map can be used. Then calibrate writes the correction, and grid the map.
    """
    settings = gather(sources, options)
    inputs = [path for sensor in settings.sensors for path in (*sensor.source, sensor.stations)]
    check_output(out, [*inputs, options and options.settings], "NetCDF")
    with claimed(out):
        return _fit(settings, out, threads, json, strict)


def _fit(settings: "Settings", out: Path, threads: int | None, json: bool, strict: bool) -> int:
    model = build_model(settings)
    checkpoint = out.with_name(f"{out.name}.checkpoint")
    run = model.start(threads=threads, checkpoint=checkpoint, previews=False)
    try:
        result, interrupted = follow(run)
    except Exception:
        if (last := run.snapshot().fit) is not None and last.draws:
            say("The run failed, but its draws so far are kept, marked provisional.")
            _save_aside(last)
        raise
    finally:
        run.stop()
    if not result.draws and out.exists():
        say(f"There were no draws yet, so {out} is left as it was.")
        return INTERRUPTED
    try:
        result.save(out)
    except InputError:
        _save_aside(result)
        raise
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


def _save_aside(result: "Fit") -> None:
    """Save draws that cannot go where they were meant to, in the system's temporary folder."""
    try:
        result.save(path := Path(tempfile.mkdtemp(prefix="nncgp-"), "run.nc"))
    except (InputError, OSError):  # The first failure is the one to report.
        say("The run could not be saved in the system's temporary folder either.")
    else:
        say(f"The run is saved in {path}. Move it to a safe place.")


def _as_json(result: "Fit") -> None:
    sensors = [
        {"name": swath.name, "n": len(swath), "units": swath.units, "dropped": swath.dropped}
        for swath in result.model.swaths
    ]
    table = result.candidates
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
            "candidates": [] if table is None else table.to_dict("records"),
            "simulated": result.model.simulated,
            "sensors": sensors,
        }
    )


def _as_text(result: "Fit") -> None:
    state = "Converged" if result.converged else "NOT CONVERGED"
    kind = " on simulated data" if result.model.simulated else ""
    done = f"{result.draws:,} draws a chain" if result.draws else "a provisional estimate"
    show(f"{state}{kind}: {done} in {result.seconds:.1f} s.")
    choices = result.choices
    if choices["own_error"] and result.settings.own_error is None:
        choices["own_error"] = "possible"  # The setting `true` means a narrower model.
    used = (f"{name} = {str(choice).lower()}" for name, choice in choices.items())
    show(f"Used: {', '.join(used)}.\n")
    table = result.summary().round({"ess": 0, "r_hat": 3})[[*_FIGURES, "units"]]
    show_table(
        ["parameter", "mean", "sd", "2.5%", "97.5%", "ess", "r_hat", "units"], table.itertuples()
    )
    show(_GAIN * ("gamma_1" in table.index) + _LEGEND)
    if result.scores:
        show("\nIn the test regions:")
        rows = [(name, figure, SCORES[name]) for name, figure in result.scores.items()]
        show_table(["score", "value", "meaning"], rows)
    show_verdict(result, result.warnings)
