"""The examples: simulated ones that come with the app, and a real one that is downloaded."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import nncgp
from nncgp_dashboard.server.workspaces import Setup

_PACKAGE = Path(__file__).resolve().parents[1]
SAMPLE_DATA = _PACKAGE / "sample_data"  # in a wheel
if not SAMPLE_DATA.is_dir():
    SAMPLE_DATA = _PACKAGE.parents[1] / "sample_data"

SENTINEL3_URL = (
    "https://raw.githubusercontent.com/bohlinger/wavy/"
    "364cb38d117d5c8e870457bf4fb8bedd82930cad/tests/data/L3/"
)
_loading = threading.Lock()


@dataclass(frozen=True)
class Example:
    """An example's name in the menu, and the line that is shown above its maps."""

    title: str
    about: str


EXAMPLES = {
    "day": Example(
        "A day of two orbiters (simulated)",
        "Brightness temperatures from two polar orbiters, with gaps under cloud.",
    ),
    "square": Example(
        "The unit square (simulated)", "The paper's experiment: two sensors on a plane."
    ),
    "three": Example("Three sensors (simulated)", "Three generations of a sensor over one region."),
    "sentinel3": Example(
        "Sentinel-3 waves (real, downloads 3 MB)",
        "Wave height on 2022-02-01. Generated using E.U. Copernicus Marine Service Information; "
        "https://doi.org/10.48670/moi-00179",
    ),
}


def cache_folder() -> Path:
    """Where downloads are kept."""
    import pooch

    return Path(os.environ.get("NNCGP_CACHE") or pooch.os_cache("nncgp")).resolve()


def load(name: str, report: Callable[[str], object] = print) -> Setup:
    """An example's data and settings. Slow the first time; visitors then share one copy."""
    if name == "sentinel3":
        with _loading:
            folder = download(report)
        return _sentinel3(folder)
    return _simulated(name)


def download(report: Callable[[str], object]) -> Path:
    """Fetch the Sentinel-3 files that are not yet in the cache, and check their checksums."""
    import pooch

    url = os.environ.get("NNCGP_SENTINEL3_URL", SENTINEL3_URL)
    files = pooch.create(cache_folder() / "sentinel3", url)
    files.load_registry(Path(__file__).with_name("sentinel3.txt"))
    for done, name in enumerate(files.registry):
        report(f"Fetching Sentinel-3 file {done + 1} of {len(files.registry)}")
        try:
            files.fetch(name, downloader=pooch.HTTPDownloader(timeout=15))
        except ValueError:
            raise nncgp.InputError(
                f"{name} did not arrive as it should: its checksum differs. Try again later."
            ) from None
        except OSError as error:
            raise nncgp.InputError(
                f"Cannot download the Sentinel-3 example into {files.path} "
                f"({type(error).__name__}). Check that the server is online, or choose a "
                "simulated example: those work offline."
            ) from None
    return Path(files.abspath)


@cache
def _simulated(name: str) -> Setup:
    return Setup.read(nncgp.Settings.load(SAMPLE_DATA / name / "settings.toml"))


@cache
def _sentinel3(folder: Path) -> Setup:
    sensors = [
        {"source": folder / f"s3{c}", "name": f"Sentinel-3{c.upper()}", "value": "VAVH_UNFILTERED"}
        for c in "ab"
    ]
    regions = ["-150,-90,-55,-25", "50,100,-50,-20", "-50,-15,20,50"]
    return Setup.read(nncgp.Settings().replace(sensors=sensors, holdout=regions))
