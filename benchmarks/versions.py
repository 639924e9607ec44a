"""Run Python with the present code or with the last release, each with its own compiled kernels."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path

from provenance import ROOT
from reports.speed import RELEASE
from studies import OUT
from workloads import THREADS


@cache
def _released():
    """The release's package, from this repository's history. Any edit to the copy is undone."""
    archive = subprocess.check_output(
        ["git", "archive", "--format=zip", RELEASE, "nncgp"], cwd=ROOT
    )
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(folder := OUT / RELEASE)
    return folder


def _package(code):
    return {"present": lambda: ROOT, "release": _released}[code]()


def check(code):
    found = python(code, "-c", "import nncgp; print(nncgp.__path__[0])").strip()
    if Path(found).resolve().parent != _package(code).resolve():
        sys.exit(f"The {code} code would be measured with {found}.")


def python(code, *words, kernels=None):
    """What Python prints, with the "present" or the "release" package, on two cores.

    Modules are compiled to bytecode once, as in an installed package, whatever the environment.
    """
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(_package(code)), os.environ.get("PYTHONPATH", "")]),
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(OUT / "bytecode"),
        "NUMBA_CACHE_DIR": str(kernels or OUT / "kernels" / code),
        "NUMBA_NUM_THREADS": str(THREADS),
        "OMP_NUM_THREADS": str(THREADS),
    }
    if real := environment.get("NNCGP_TEST_DATA"):
        environment["NNCGP_TEST_DATA"] = str(Path(real).resolve())
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])
    with tempfile.TemporaryDirectory() as away:  # Python looks for modules in its folder first.
        done = subprocess.run(
            [sys.executable, *map(str, words)],
            env=environment,
            cwd=away,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(f"With the {code} code, {words} failed:\n{done.stderr}")
    return done.stdout
