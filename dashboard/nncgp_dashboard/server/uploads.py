"""Which upload a name stands for. A settings file knows its uploads by their contents."""

from __future__ import annotations

import glob
import hashlib
import json
import re
from collections.abc import Iterable
from pathlib import Path

import nncgp

_NOTE = re.compile(r'^# Uploaded (".*"), with SHA-256 ([0-9a-f]{64})\s*$', re.MULTILINE)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _namesakes(name: str, uploads: Path) -> list[Path]:
    return [path for path in uploads.glob(f"*/{glob.escape(Path(name).name)}") if path.is_file()]


def notes(sources: Iterable[tuple[str, str]], uploads: Path) -> str:
    """Comments for a settings file, about those of (its name, our path) that are uploads. Slow."""
    return "".join(
        f"# Uploaded {json.dumps(name)}, with SHA-256 {_digest(Path(path))}\n"
        for name, path in dict(sources).items()
        if Path(path).is_relative_to(uploads) and Path(path).is_file()
    )


def noted(text: str, uploads: Path) -> dict[str, str | None]:
    """For each name in a settings file's `notes`, the upload with those contents, if any. Slow."""
    found = {}
    for quoted, digest in _NOTE.findall(text):
        try:
            copies = _namesakes(name := json.loads(quoted), uploads)
        except ValueError:  # a comment that only looks like ours
            continue
        found[name] = next((str(copy) for copy in copies if _digest(copy) == digest), None)
    return found


def named(name: str, uploads: Path) -> str | None:
    """The upload of this bare name, if there is one. It does not guess between several."""
    if name != Path(name).name or name in ("", "..") or "\0" in name:
        return None
    copies = _namesakes(name, uploads)
    if len(copies) > 1 and len(set(map(_digest, copies))) > 1:
        raise nncgp.InputError(
            f"{len(copies)} different uploads are called {name}. Under Keep, delete those that "
            "are not meant, or give the sensor its files again."
        )
    return str(copies[0]) if copies else None
