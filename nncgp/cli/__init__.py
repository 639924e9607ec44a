"""The `nncgp` command. Each subcommand is a module, imported only when it is the one asked for."""

from __future__ import annotations

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

import nncgp
from nncgp.base.errors import InputError

BAD_INPUT = 2
NOT_SOUND = 3
INTERRUPTED = 130
_OBJECTS_A_COLLECTION = 50_000  # Python's 700 makes imports a fifth slower.

# A command `name` is the function `name` in the module `nncgp.cli.name`.
COMMANDS = {
    "inspect": "Show what would be read from one sensor's files.",
    "validate": "Compare sensors with a reference by match-ups, with no fit.",
    "fit": "Fit one model to all sensors, the reference last, and save the run.",
    "predict": "Predict at the places in a table, from a saved run.",
    "grid": "Write the gap-filled map of a saved run.",
    "average": "Average the field over areas and periods, with the error of each mean.",
    "compare": "Test whether fusing fills gaps better than the reference alone, or pooling.",
    "calibrate": "Turn a saved run into a correction for each lower sensor.",
    "batch": "Calibrate every UTC day of an archive, and record the drift.",
    "harmonize": "Put many missions on the scale of one reference.",
    "channels": "Calibrate every channel of a sounder.",
    "apply": "Write corrected copies of a sensor's files.",
    "gsics": "Write a correction in the layout of GSICS.",
    "simulate": "Write simulated sensors, with their truth.",
}


def _app() -> App:
    app = App(
        name="nncgp",
        help=(
            "Calibrate sensors against a reference, and fuse them into a gap-filled map.\n\n"
            "Start with inspect, then fit. calibrate, grid, average and predict work from its run."
        ),
        version=nncgp.__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative_iterable=(), negative_none=()),
    )
    for order, (name, summary) in enumerate(COMMANDS.items()):
        app.command(f"nncgp.cli.{name}:{name}", name=name, help=summary, sort_key=order)
    return app


def _fail(message: str, status: int) -> int:
    from nncgp.cli.output import say

    say(message)
    return status


def _collect_seldom() -> None:
    """The collector would go through the libraries' objects again and again, and at the end."""
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if arguments is None:  # The process is the command's own.
        _collect_seldom()
    # A scheduler's request to end is taken as Ctrl-C: draws are kept and partial files removed.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = _app()(
            arguments, print_error=False, exit_on_error=False, result_action="return_value"
        )
        sys.stdout.flush()
    except CycloptsError as error:
        error.verbose = False
        return _fail(f"Error: {error} Add --help to see the options.", BAD_INPUT)
    except InputError as error:
        return _fail(f"Error: {error}", BAD_INPUT)
    except MemoryError:
        return _fail("Error: out of memory. Use fewer points (--thin, --region) or cells.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        # The reader, such as `head`, has left; Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"Error: {error}. Check the path, its rights and the free space.", BAD_INPUT)
    finally:
        signal.signal(signal.SIGTERM, before)
    return status or 0
