"""Keeping the reading of an HDF5 file inside that file.

HDF5 lets a dataset be a link to, or a window on, any other file, and the NetCDF library follows
without telling. An upload could thus show a visitor the server's own files.
"""

from pathlib import Path

import h5py

from nncgp.base.errors import InputError


def _refusal(name: str, fault: str) -> InputError:
    return InputError(f"{name} {fault}. Save a copy that holds its own data, without links.")


def check_self_contained(path: Path) -> None:
    """Refuse an HDF5 file that leads to other files, or in a circle. Other formats pass."""
    if not h5py.is_hdf5(path):
        return
    with h5py.File(path, "r", locking=False) as file:
        kinds: dict[bytes, int] = {}
        file.id.links.visit(lambda name, link: kinds.update({name: link.type}), info=True)
        # No name is followed until all are known to stay inside.
        for name, kind in kinds.items():
            if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
                raise _refusal(name.decode(errors="replace"), "is a link to another file")
        groups = {file.id}
        for name in kinds:
            item = file.get(name)
            if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
                raise _refusal(name.decode(errors="replace"), "keeps its data in another file")
            if isinstance(item, h5py.Group):
                # The NetCDF library would descend a circle of groups until the process dies.
                if item.id in groups:
                    raise _refusal(name.decode(errors="replace"), "is a second name for a group")
                groups.add(item.id)
