"""Which of the server's files a visitor may read."""

import glob
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath

import nncgp


@dataclass(frozen=True)
class Folder:
    """A folder that visitors read, and cannot leave by `..`, a link or a URL."""

    root: Path
    store: Path | None = None  # whose accounts stay closed, should it lie inside

    def __post_init__(self) -> None:
        object.__setattr__(self, "root", Path(self.root).expanduser().resolve())
        if not self.root.is_dir():
            raise nncgp.InputError(f"There is no folder {self.root}. Check the path.")

    def holds(self, path: Path) -> bool:
        """Whether `path` is inside, once links are followed."""
        real = Path(os.path.realpath(path))
        accounts = (folder.name for folder in (real, *real.parents) if folder.parent == self.store)
        closed = any(name.startswith(("user-", "browser-")) for name in accounts)
        return real.is_relative_to(self.root) and not closed

    def source(self, source: str) -> str:
        """The full path of a file, folder or glob inside, all of whose files are inside too."""
        # The root's own name is never a pattern, though it may hold brackets.
        literal = glob.escape(str(self.root)) + os.sep
        path = self.root / source.removeprefix(literal)
        outside = nncgp.InputError(
            f"{source} leads outside the data folder. Pick files inside it, or upload them."
        )
        if "://" in source or "\0" in source or ".." in PurePath(source).parts:
            raise outside
        if not self.holds(path) or not path.is_relative_to(self.root):
            raise outside
        pattern = str(path.relative_to(self.root))
        found = (
            [pattern]
            if os.path.lexists(path)
            else glob.glob(  # noqa: PTH207
                pattern, root_dir=self.root, recursive=True
            )
        )
        if not found:
            raise nncgp.InputError(f"The data folder has no {source}. Pick the files again.")
        for match in (self.root / name for name in found):
            if not all(map(self.holds, [match, *(match.rglob("*") if match.is_dir() else ())])):
                raise outside
        return str(path) if os.path.lexists(path) else literal + pattern

    def listing(self, most: int = 2000) -> list[str]:
        """Folders (ending in /) and files inside, shallow ones first, relative to the root."""
        found: list[str] = []
        folders = [self.root]
        for folder in folders:
            for entry in self._children(folder):
                if len(found) == most:
                    return found
                found.append(entry.relative_to(self.root).as_posix() + "/" * entry.is_dir())
                if entry.is_dir() and not entry.is_symlink():
                    folders.append(entry)
        return found

    def _children(self, folder: Path) -> Iterator[Path]:
        if os.access(folder, os.R_OK | os.X_OK):
            entries = sorted(folder.iterdir())
            yield from (e for e in entries if not e.name.startswith(".") and self.holds(e))
