"""What the person who starts the server decides, and so which files a visitor may read."""

from __future__ import annotations

import glob
from dataclasses import dataclass, field
from pathlib import Path

import nncgp
from nncgp_dashboard.server import examples, paths
from nncgp_dashboard.server import uploads as uploaded
from nncgp_dashboard.server.folders import Folder


@dataclass(frozen=True)
class Hosting:
    """`data` is the folder that visitors may browse, and `start` what every page opens on."""

    data: Folder | None = None
    start: nncgp.Settings = field(default_factory=nncgp.Settings)
    example: str = "day"
    keep: float = 1800.0  # seconds for which a workspace outlasts its last page
    store: Path | None = None  # where work is kept; None for a folder that ends with the server
    store_bytes: float = 10e9

    @property
    def roots(self) -> list[Path]:
        """The folders to which the paths in exports and messages are relative."""
        data = [self.data.root] if self.data else []
        roots = [*data, examples.SAMPLE_DATA.parent, examples.cache_folder()]
        for source in (
            Path(source) for sensor in self.start.sensors for source in paths.of(sensor)
        ):
            if not any(root in source.parents for root in data):
                here = Path.cwd() in source.parents and Path.cwd().parent != Path.cwd()
                roots.append(Path.cwd() if here else source.parent)
        return roots

    def admit(self, sensor: nncgp.Sensor, uploads: Path | None) -> nncgp.Sensor:
        """The sensor with full paths for its sources, if a visitor may read them all."""
        if not sensor.source:
            raise nncgp.InputError("This sensor has no files. Upload or pick some.")
        return paths.changed(sensor, lambda path: self._locate(path, uploads))

    def _locate(self, source: str, uploads: Path | None) -> str:
        given = [path for sensor in self.start.sensors for path in paths.of(sensor)]
        if source in given:
            return source
        for root in (examples.SAMPLE_DATA, *examples.downloads()):
            for form in (root, Path(glob.escape(str(root)))):
                if (path := form.parent / source).is_relative_to(form) and root.is_dir():
                    return Folder(root).source(str(path))
        if uploads and Path(source).is_relative_to(uploads) and uploads.is_dir():
            return Folder(uploads).source(source)
        # Saved settings name an uploaded file, or one given at the start, without its folder.
        short = paths.shortener(self.roots, None)
        if len(matches := {path for path in given if short(path) == source}) == 1:
            return matches.pop()
        try:
            if self.data is None:
                raise nncgp.InputError(
                    f"{source} has not been uploaded, and this server has no data folder. "
                    "Upload it."
                )
            return self.data.source(source)
        except nncgp.InputError:
            if uploads and (copy := uploaded.named(source, uploads)):
                return copy
            raise
