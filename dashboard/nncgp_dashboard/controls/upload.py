"""A drop zone that streams files to disk, so that a large upload never sits in memory."""

import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

import nncgp

MAX_BYTES = 500 * 2**20

_STYLE = """
label { display: block; position: relative; padding: 7px 10px; border: 1px dashed #888a;
        border-radius: 4px; cursor: pointer; text-align: center; font-size: 13px;
        background: linear-gradient(90deg, #2f86d055 var(--done, 0%), transparent 0); }
:host(.large) label { padding: 22px 10px; font-size: 14px; }
label:hover, label:focus-within { border: 1px solid #2f86d0; }
input { position: absolute; inset: 0; width: 100%; opacity: 0; cursor: pointer; }
"""


def file_name(sent: str) -> str:
    """A name from a browser, as one harmless component of a path."""
    name = re.sub(r"[\x00-\x1f/\\:*?]", "_", sent).lstrip(". ")
    return name.encode()[-200:].decode(errors="ignore") or "upload"


class Upload(JSComponent):
    """Writes a visitor's files into `folder(size)`, then calls `done(paths)` or `failed(why)`."""

    label = param.String()
    multiple = param.Boolean(default=False)

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _stylesheets = [_STYLE]

    def __init__(
        self,
        folder: Callable[[int], Path],
        done: Callable[[list[Path]], object],
        failed: Callable[[str], object],
        **params: Any,
    ) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "margin": (4, 10), **params})
        self._folder, self._done, self._failed = folder, done, failed
        self._missing: dict[Path, int] = {}  # bytes still to come, by file

    def _handle_msg(self, data: Any) -> None:
        try:
            if "files" in data:
                self._begin(data["files"])
            else:
                self._write(data["file"], bytes(data["chunk"]))
        except (nncgp.InputError, OSError) as error:
            self._discard()
            self._send_msg({"go": False})
            broken = isinstance(error, OSError)
            self._failed(f"The upload failed: {error.args[-1]}." if broken else str(error))
            return
        self._send_msg({"go": True})
        if self._missing and not any(self._missing.values()):
            paths, self._missing = list(self._missing), {}
            self._done(paths)

    def _begin(self, files: list[dict[str, Any]]) -> None:
        self._discard()
        sizes = {file_name(file["name"]): max(int(file["size"]), 0) for file in files}
        if len(sizes) < len(files):
            raise nncgp.InputError("Two of these files have the same name. Rename one.")
        if (total := sum(sizes.values())) > MAX_BYTES:
            raise nncgp.InputError(
                f"These files hold {total / 2**20:,.0f} MB, and an upload may be "
                f"{MAX_BYTES // 2**20} MB. Upload fewer, or put them in the server's data folder."
            )
        folder = self._folder(total)
        self._missing = {folder / name: size for name, size in sizes.items()}
        for path in self._missing:
            path.touch()

    def _write(self, file: int, chunk: bytes) -> None:
        paths = list(self._missing)
        if not 0 <= file < len(paths) or len(chunk) > self._missing[paths[file]]:
            raise nncgp.InputError("A file changed while it was uploaded. Upload it again.")
        with paths[file].open("ab") as target:
            target.write(chunk)
        self._missing[paths[file]] -= len(chunk)

    def _discard(self) -> None:
        if self._missing:
            shutil.rmtree(next(iter(self._missing)).parent, ignore_errors=True)
        self._missing = {}
