"""Run the manual's examples, and renew what they show: python tools/manual_examples.py [PAGE...]

A page's `sh` and `python` blocks run in order, beside a copy of the sample data. The word after a
block's language says more:

    ```text output     what the block before it prints; this tool writes it
    ```toml NAME       a file that the commands after it read
    ```sh real         needs the real files, in the folder that NNCGP_TEST_DATA names

A picture `images/PAGE-NAME.png` is the file `NAME.png` that the page's examples write.
By default the pages that show output are run.
"""

import contextlib
import functools
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

from PIL import Image

from nncgp import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "sample_data" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(.*)\n((?s:.*?))^```$", re.MULTILINE)
# These install or need the checkout; CI covers them.
NOT_RUN = re.compile(r"(make|pip|source|python3 -m venv)\b")
WIDTH = 100


def blocks(page):
    """Each fenced block's language, the word after that, and its text."""
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def shown(page):
    return [text for _, word, text in blocks(page) if word == "output"]


def needs_real_files(page):
    return any(word == "real" for _, word, _ in blocks(page))


@functools.cache
def _command(folder, *words):
    """What a command prints. It runs once in a folder, so pages can share a fit."""
    if words[0] != "nncgp":
        return subprocess.check_output(words, text=True)
    with contextlib.redirect_stdout(printed := io.StringIO()):
        status = cli.main(list(words[1:]))  # In this process, which has loaded the engine.
    if status:
        raise RuntimeError(f"Exit status {status}: {shlex.join(words)}")
    return printed.getvalue()


def _shell(text):
    for line in text.replace("\\\n", " ").splitlines():
        if NOT_RUN.match(line):
            continue
        words, target = shlex.split(line, comments=True), None
        if words[-2:-1] == [">"]:
            *words, _, target = words
        printed = _command(Path.cwd(), *words)
        if target:
            Path(target).write_text(printed, encoding="utf-8")
        else:
            print(printed, end="")


def _wrapped(text):
    lines = (
        textwrap.fill(line.rstrip(), WIDTH, break_on_hyphens=False)
        for line in text.strip("\n").splitlines()
    )
    return "\n".join(lines) + "\n"


def run(page, folder):
    """Run a page's examples in `folder`, and return what belongs in each of its output blocks."""
    shutil.copytree(ROOT / "sample_data", folder / "sample_data", dirs_exist_ok=True)
    if needs_real_files(page):
        for source in Path(os.environ["NNCGP_TEST_DATA"]).resolve().iterdir():
            if not (folder / source.name).exists():
                (folder / source.name).symlink_to(source)
    outputs, printed, names = [], io.StringIO(), {"__name__": "__main__"}
    with contextlib.chdir(folder):
        for language, word, text in blocks(page):
            if word == "output":
                outputs.append(_wrapped(printed.getvalue()))
            elif language == "toml" and word:
                Path(word).write_text(text, encoding="utf-8")
            elif language in ("sh", "python"):
                with contextlib.redirect_stdout(printed := io.StringIO()):
                    if language == "sh":
                        _shell(text)
                    else:
                        exec(compile(text, page.name, "exec"), names)
                print(printed.getvalue(), end="")
    return outputs


def renew(page, folder):
    """Write what a page's examples print and draw into the manual."""
    outputs = iter(run(page, folder))
    text = BLOCK.sub(
        lambda block: f"```text output\n{next(outputs)}```" if block[2] == "output" else block[0],
        page.read_text(encoding="utf-8"),
    )
    page.write_text(text, encoding="utf-8")
    for name in re.findall(rf"\(images/{page.stem}-(\w+\.png)\)", text):
        small = Image.open(folder / name).convert("RGB").quantize(dither=Image.Dither.NONE)
        small.save(page.parent / "images" / f"{page.stem}-{name}", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for page in [Path(name).resolve() for name in sys.argv[1:]] or filter(shown, PAGES):
            renew(page, Path(scratch))
