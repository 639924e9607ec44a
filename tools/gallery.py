"""Make the gallery's pages from its scripts: python tools/gallery.py [SCRIPT...]

NNCGP_TEST_DATA must name the folder of the real files. In a script of `docs/gallery`, the docstring
and the comments that start a line are the page's text, and the rest is its code. What a stretch of
code prints is shown after it. A picture `images/SCRIPT-NAME.webp` is the script's `NAME.png`.
"""

import itertools
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

from manual_examples import ROOT, renew

GALLERY = ROOT / "docs" / "gallery"
SCRIPTS = sorted(GALLERY.glob("*.py"))
QUALITY = 85  # Of the pictures. Lower, and their smallest words blur.


def draft(script):
    """A script's page, with an empty block wherever its code prints."""
    _, opening, body = script.read_text(encoding="utf-8").split('"""', 2)
    parts = [
        f"# {opening.strip()}",
        f"<!-- Written by tools/gallery.py. Change {script.name}, and run that. -->",
        f"This page is the script [{script.name}]({script.name}), with what it prints and draws.",
    ]
    for is_text, lines in itertools.groupby(body.splitlines(), lambda line: line.startswith("#")):
        if is_text:
            parts.append("\n".join(line[2:] for line in lines))
        elif code := "\n".join(lines).strip():
            parts += [f"```python real\n{code}\n```", *["```text output\n```"] * ("print(" in code)]
    return "\n\n".join(parts) + "\n"


def make(script, into, quick=False):
    """Run a script, and write its page and pictures in the folder `into`. Return the page."""
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch, f"{script.stem}.md")
        page.write_text(text := draft(script), encoding="utf-8")
        arguments, sys.argv = sys.argv, [script.name, *["--quick"] * quick]
        try:
            renew(page, page.parent)
        finally:
            sys.argv = arguments
        (into / "images").mkdir(exist_ok=True)
        for name in re.findall(rf"\(images/{script.stem}-(\w+)\.webp\)", text):
            picture = Image.open(page.with_name(f"{name}.png")).convert("RGB")
            picture.save(into / "images" / f"{script.stem}-{name}.webp", quality=QUALITY, method=6)
        return Path(shutil.copy(page, into))


if __name__ == "__main__":
    if not os.environ.get("NNCGP_TEST_DATA"):
        sys.exit("Set NNCGP_TEST_DATA to the folder of the files that docs/validation.md lists.")
    for script in [Path(name).resolve() for name in sys.argv[1:]] or SCRIPTS:
        make(script, GALLERY)
