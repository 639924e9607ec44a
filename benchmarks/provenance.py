"""What made a result: the code, its commit and the machine."""

import ast
import hashlib
import os
import platform
import re
import subprocess
import sys
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LIBRARIES = "numba", "numpy", "scipy"


def check_engine():
    if (found := Path(find_spec("nncgp").origin).resolve().parents[1]) != ROOT:
        sys.exit(f"This would measure the package in {found}. Put {ROOT} first in PYTHONPATH.")


@cache
def _meaning(source):
    """Code without its comments, docstrings and layout."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = None
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()


def digest(files, *facts):
    parts = [_meaning(path.read_bytes()) for path in sorted(files)]
    return hashlib.sha256(repr([parts, facts]).encode()).hexdigest()[:12]


@cache
def _scripts():
    """The running script, and what it took from benchmarks/ and tests/. Reports are no part."""
    files = (getattr(module, "__file__", None) for module in list(sys.modules.values()))
    paths = {Path(file).resolve() for file in files if isinstance(file, str)}
    return [path for path in paths if path.parent in (ROOT / "benchmarks", ROOT / "tests")]


def key():
    """It changes with the engine, the benchmark, the numerical libraries and the machine."""
    files = [*(ROOT / "nncgp").rglob("*.py"), *_scripts()]
    return digest(files, machine(), *map(version, LIBRARIES))


key_at_start = cache(key)


def commit():
    def git(*words):
        return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()

    changed = git("status", "--porcelain", "--", "nncgp", *map(str, _scripts()))
    return git("rev-parse", "--short", "HEAD") + " with uncommitted changes" * bool(changed)


def machine():
    about = Path("/proc/cpuinfo")
    named = about.exists() and re.search(r"model name\s*: (.+)", about.read_text())
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores"
