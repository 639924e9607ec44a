"""What the person who starts the server decides, and so which files a visitor may read."""

from __future__ import annotations

import glob
from dataclasses import dataclass, field
from pathlib import Path

import nncgp
from nncgp_dashboard.server import examples
from nncgp_dashboard.server.folders import Folder


@dataclass(frozen=True)
class Hosting:
    """`data` is the folder that visitors may browse, and `start` what every page opens on."""

    data: Folder | None = None
    start: nncgp.Settings = field(default_factory=nncgp.Settings)
    example: str = "day"
    keep: float = 1800.0  # seconds for which a workspace outlasts its last page

    def admit(self, sensor: nncgp.Sensor, uploads: Path | None) -> nncgp.Sensor:
        """The sensor with full paths for its sources, if a visitor may read them all."""
        if not sensor.source:
            raise nncgp.InputError("This sensor has no files. Upload or pick some.")
        if stations := sensor.to_dict().get("stations"):
            sensor = sensor.replace(stations=self._locate(stations, uploads))
        return sensor.replace(source=[self._locate(source, uploads) for source in sensor.source])

    def _locate(self, source: str, uploads: Path | None) -> str:
        if any(source in (*s.source, s.to_dict().get("stations")) for s in self.start.sensors):
            return source
        for root in (uploads, examples.SAMPLE_DATA, examples.cache_folder() / "sentinel3"):
            if root and Path(source).is_relative_to(root) and root.is_dir():
                return Folder(root).source(source)
        # Saved settings name an uploaded file without its folder.
        bare = source == Path(source).name != ".." and "\0" not in source
        if uploads and bare and (copies := list(uploads.glob(f"*/{glob.escape(source)}"))):
            return str(max(copies, key=lambda copy: copy.stat().st_mtime_ns))
        if self.data is None:
            raise nncgp.InputError(
                f"{source} has not been uploaded, and this server has no data folder. Upload it."
            )
        return self.data.source(source)
