"""The manual's `sh` and `python` blocks run, page by page, beside a copy of the sample data."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import nncgp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "sample_data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# These install, serve, or need the checkout; CI and the browser tests cover them.
NOT_RUN = re.compile(
    r"(\w+=\S* )*(\S*/)?(make|pip|git|cd|source|panel|nncgp-dashboard|dask|pytest|jupyter)\b"
    r"|(\S*/)?python3? (-m (pip|venv)|benchmarks/|docs/)"
)


def page_id(page):
    return str(page.relative_to(ROOT))


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for language, code in found if language in languages]


def as_python(language, code):
    if language == "python":
        return code
    lines = [line for line in code.replace("\\\n", " ").splitlines() if not NOT_RUN.match(line)]
    return f"__import__('subprocess').check_call(['bash', '-euc', {chr(10).join(lines)!r}])\n"


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh", "python")], ids=page_id)
def test_a_pages_examples_run_in_order(page, tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    steps = [as_python(*block) for block in blocks(page, "sh", "python")]
    # Given with -c, the examples are not run again by any worker process that they spawn.
    script = "\n".join(steps)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr[-3000:]


def test_settings_files_in_the_manual_are_valid():
    examples = [code for page in PAGES for _, code in blocks(page, "toml")]
    assert examples
    for text in examples:
        assert nncgp.Settings.from_toml(text) != nncgp.Settings()


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_to_files_that_exist(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(("kind", "page"), [(nncgp.Sensor, "input"), (nncgp.Settings, "usage")])
def test_every_option_is_in_the_manual(kind, page):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    assert [option.name for option in fields(kind) if f"`{option.name}`" not in text] == []
