"""What programs may rely on. A line of surface.txt may be added, but never changed or removed.

After adding to the surface on purpose, write the file again: python tests/test_surface.py
"""

import dataclasses
import inspect
import re
from pathlib import Path

import nncgp
import nncgp_dashboard
from nncgp import cli
from nncgp_dashboard import serve

PINNED = Path(__file__).with_name("surface.txt")
# These come from the engine; their constructors are not for users.
RETURNED = {"Fit", "Run", "Record", "Harmonization"}
# These too, and their members are pinned under the name of an instance.
RESULTS = {"Calibration", "Checks", "Comparison", "Explanation", "Simulation", "Snapshot", "Pooled"}
RESULTS |= {"Validation"}


def arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"{name}()"
    for place, p in enumerate(parameters, 1):
        how = f"position {place}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.description
        yield f"{name}({p.name}): {how}" + ", optional" * (p.default is not p.empty)


def members(name, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_")
    for key, member in inspect.getmembers(kind):
        if key[0] != "_" and not hasattr(Exception, key):
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield from arguments(f"{name}.{key}", member) if is_method else [f"{name}.{key}"]


def surface():
    for name in nncgp.__all__:
        public = getattr(nncgp, name)
        if name in RESULTS:
            yield f"nncgp.{name}"
            yield from members(name.lower(), public)
            continue
        if name not in RETURNED and public is not nncgp.InputError:
            yield from arguments(f"nncgp.{name}", public)
        if inspect.isclass(public):
            yield f"nncgp.{name}"
            yield from members(f"nncgp.{name}", public)
    for name in nncgp.plot.__all__:
        public = getattr(nncgp.plot, name)
        yield from arguments(f"nncgp.plot.{name}", public)
        if inspect.isclass(public):
            yield from members(f"nncgp.plot.{name}", public)
    yield from arguments("nncgp_dashboard.app", nncgp_dashboard.app)
    for command in cli.COMMANDS:
        for argument in cli._app()[command].assemble_argument_collection():
            # Taken apart from the app, a command lists the --empty flags that the app switches off.
            flags = [flag for flag in argument.names if not flag.startswith("--empty-")]
            yield from (f"nncgp {command} {flag}" for flag in flags if argument.show)
    for flag in re.findall(r"--[a-z-]+", serve._parser().format_usage()):
        yield f"nncgp-dashboard {flag}"


def test_the_public_surface_is_the_pinned_one():
    found, pinned = set(surface()), set(PINNED.read_text().splitlines())
    # An argument that has become optional still serves the calls that give it.
    assert found == {line for line in pinned if f"{line}, optional" not in found}


if __name__ == "__main__":
    lines = set(surface()) | set(PINNED.read_text().splitlines())  # It only grows.
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)))
