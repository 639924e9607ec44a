"""Checking an HDF5 file before the NetCDF library is given it.

HDF5 lets a dataset be a link to, or a window on, any other file, and the NetCDF library follows
without telling. An upload could thus show a visitor the server's own files. Both libraries also
descend groups by recursion, until the process dies.
"""

from pathlib import Path

import h5py

from nncgp.base import limits
from nncgp.base.errors import InputError


def _refusal(name: bytes, fault: str) -> InputError:
    shown = name.decode(errors="replace")[:200]
    return InputError(f"{shown} {fault}. Save a copy that holds its own data, without links.")


def _links(group: h5py.Group) -> dict[bytes, int]:
    kinds: dict[bytes, int] = {}
    group.id.links.iterate(lambda name, link: kinds.update({name: link.type}), info=True)
    return kinds


def _text_width(dataset: h5py.Dataset) -> int:
    """The characters in each string, as far as the header tells; 0 for numbers."""
    kind = dataset.id.get_type()
    if kind.get_class() != h5py.h5t.STRING:
        return 0
    return len(dataset.fillvalue or "") if kind.is_variable_str() else kind.get_size()


def _walk(file: h5py.File) -> dict[str, int]:
    widths, seen, count = {}, {file["/"].id}, 0
    # No soft link is followed until all links are known to stay inside.
    groups, soft = [(b"", file["/"])], []

    def visit(name: bytes, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            if item.external or item.is_virtual:
                raise _refusal(name, "keeps its data in another file")
            widths[name.decode(errors="replace")] = _text_width(item)
        elif isinstance(item, h5py.Group):
            if item.id in seen:
                raise _refusal(name, "is a second name for a group")
            seen.add(item.id)
            groups.append((name + b"/", item))

    for path, group in groups:
        count += len(links := _links(group))
        deep = path.count(b"/") > limits.MAX_GROUP_DEPTH
        if deep or len(groups) > limits.MAX_GROUPS or count > limits.MAX_FILE_OBJECTS:
            raise InputError(
                f"The file is past the limits of {limits.MAX_FILE_OBJECTS:,} variables in "
                f"{limits.MAX_GROUPS:,} groups, nested {limits.MAX_GROUP_DEPTH} deep. "
                "Save the variables that you need in a file of their own."
            )
        for name, kind in links.items():
            if kind == h5py.h5l.TYPE_HARD:
                visit(path + name, group[name])
            elif kind == h5py.h5l.TYPE_SOFT:
                soft.append(path + name)
            else:
                raise _refusal(path + name, "is a link to another file")
    for name in soft:
        visit(name, file.get(name))
    return widths


def check_self_contained(path: Path) -> dict[str, int]:
    """Refuse an HDF5 file that leads to other files, in a circle or too deep. Other formats pass.

    Returns the width of each dataset's strings, which the NetCDF library does not tell.
    """
    with path.open("rb") as binary:
        # The signature is at the start, or after a block of the user's own of 512 bytes times 2^k.
        for start in (0, *(512 << power for power in range(40))):
            binary.seek(min(start, path.stat().st_size))
            if binary.read(8) == b"\x89HDF\r\n\x1a\n":
                # Given a name, h5py would clash with any other handle that it has on the file.
                with h5py.File(binary, "r") as file:
                    return _walk(file)
    return {}
