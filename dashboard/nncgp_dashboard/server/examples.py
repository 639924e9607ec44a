"""The examples: simulated ones that come with the app, and real ones that are downloaded."""

from __future__ import annotations

import fnmatch
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import platformdirs

import nncgp
from nncgp_dashboard.server import halves
from nncgp_dashboard.server.setups import Setup

_PACKAGE = Path(__file__).resolve().parents[1]
SAMPLE_DATA = _PACKAGE / "sample_data"  # in a wheel
if not SAMPLE_DATA.is_dir():
    SAMPLE_DATA = _PACKAGE.parents[1] / "sample_data"

# By the name of its folder in the cache: where a set of files is. NAME.txt has their checksums and,
# for a file whose path there differs from that in the cache, that path.
_URLS = {
    "sentinel3": "https://raw.githubusercontent.com/bohlinger/wavy/"
    "364cb38d117d5c8e870457bf4fb8bedd82930cad/tests/data/L3/",
    "waves": "https://raw.githubusercontent.com/javitausia/CalValWaves/",
    "hirs": "https://raw.githubusercontent.com/ecmwf/pdbufr/"
    "74351142f5b1605469ea13dc353b55d6102d4942/tests/sample_data/",
    "ssmis": "https://raw.githubusercontent.com/pytroll/pyresample/"
    "2653b47e0b4b3fe8275f1a4e80ba200ec115c446/pyresample/test/test_files/",
}
_IMOS = (
    "Data was sourced from the Integrated Marine Observing System (IMOS) - IMOS is a national "
    "collaborative research infrastructure, supported by the Australian Government. CC BY 4.0."
)
_loading = threading.Lock()


@dataclass(frozen=True)
class Example:
    """An example's name in the menu, and the line that is shown above its maps.

    A real one has the name of its `download`, and `settings` whose sources are patterns in that.
    With a `cut`, the sources are made from the one file that is downloaded.
    """

    title: str
    about: str
    download: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    known: str = ""
    cut: halves.Halves | None = None

    @property
    def patterns(self) -> list[str]:
        """The files of the download that it needs."""
        return [self.cut.source] if self.cut else [s["source"] for s in self.settings["sensors"]]


def _halved(instrument: str, size: str, about: str, cut: halves.Halves, region: str) -> Example:
    names = (f"{instrument} even lines (altered)", f"{instrument} odd lines")
    sensors = [
        {"source": source, "name": name, "value": "value", "units": "K"}
        for source, name in zip(halves.FILES, names, strict=True)
    ]
    line = f"odd = {cut.slope} × even {'−' if cut.offset < 0 else '+'} {abs(cut.offset)} K"
    return Example(
        f"{instrument}, one instrument cut in two (real, downloads {size})",
        f"One instrument cut in two: we altered its even scan lines so that {line}. {about}",
        instrument.lower(),
        {"sensors": sensors, "holdout": [region]},
        f"Exactly {line}: we imposed that line on one half of a single instrument.",
        cut,
    )


def _altimeter(mission: str, name: str, value: str, start: str, end: str) -> dict[str, Any]:
    source = f"satellite/sat_netcdf_files_can/*_MW_{mission}_*.nc"
    reading = {"value": value, "filters": ["SWH_KU_quality_control == 1"], "units": "m"}
    return {"source": source, "name": name, "start": start, "end": end, **reading}


_PERIOD = ("2002-06-01", "2009-08-01")
_ERS2 = _altimeter("ERS-2", "ERS-2", "SWH_KU", *_PERIOD)
_KNOWN = (
    "A slope of 1.08, to within about 0.02: the archive's own calibration of ERS-2 against buoys "
    "worldwide (Ribal and Young, 2019)."
)
EXAMPLES = {
    "day": Example(
        "A day of two orbiters (simulated)",
        "Brightness temperatures from two polar orbiters, with gaps under cloud.",
    ),
    "square": Example(
        "The unit square (simulated)", "The paper's experiment: two sensors on a plane."
    ),
    "three": Example("Three sensors (simulated)", "Three generations of a sensor over one region."),
    "hirs": _halved(
        "HIRS",
        "3 MB",
        "Channel 5 of Metop-A, 2018-11-22. Data: EUMETSAT.",
        halves.Halves("orbit.bufr", halves.hirs, 0.96, 10.165),
        "-48,-30,5,15",
    ),
    "ssmis": _halved(
        "SSMIS",
        "4 MB",
        "37 GHz, vertical. Data: the US Defense Meteorological Satellite Program.",
        halves.Halves("ssmis_swath.npz", halves.ssmis, 1.03, -9.036),
        "54,60,21,27",
    ),
    "sentinel3": Example(
        "Sentinel-3 waves (real, downloads 3 MB)",
        "Wave height on 2022-02-01. Generated using E.U. Copernicus Marine Service Information; "
        "https://doi.org/10.48670/moi-00179",
        "sentinel3",
        {
            "sensors": [
                {"source": f"s3{c}/*", "name": f"Sentinel-3{c.upper()}", "value": "VAVH_UNFILTERED"}
                for c in "ab"
            ],
            "holdout": ["-150,-90,-55,-25", "50,100,-50,-20", "-50,-15,20,50"],
        },
        "A slope near 1 and a bias near 0: twin altimeters, which this product cross-calibrates.",
    ),
    "buoy": Example(
        "An altimeter and a buoy (real, downloads 4 MB)",
        f"Wave height off Bilbao, 2002 to 2009. The buoy is Puertos del Estado's. {_IMOS}",
        "waves",
        {
            "sensors": [
                _ERS2,
                {"source": "buoy/*", "name": "Bilbao buoy", "value": "Hs_Buoy", "units": "m"}
                | {"position": [-3.05, 43.64], "start": _PERIOD[0], "end": _PERIOD[1]},
            ]
        },
        f"{_KNOWN} The fit comes out lower: it also uses the open sea, far from this coastal buoy.",
    ),
    "missions": Example(
        "Two missions (real, downloads 1 MB)",
        f"Wave height off northern Spain, 2002 to 2009: ERS-2 raw, Envisat calibrated. {_IMOS}",
        "waves",
        {"sensors": [_ERS2, _altimeter("ENVISAT", "Envisat", "SWH_KU_CAL", *_PERIOD)]},
        _KNOWN,
    ),
}


def cache_folder() -> Path:
    """Where downloads are kept."""
    return Path(os.environ.get("NNCGP_CACHE") or platformdirs.user_cache_dir("nncgp")).resolve()


def downloads() -> list[Path]:
    """The folder of each set of files that is downloaded."""
    return [cache_folder() / name for name in _URLS]


def opening() -> str:
    """The example to open on: the first real one that is already fetched, or a simulated one."""
    for name, example in EXAMPLES.items():
        if example.download:
            needed = halves.FILES if example.cut else _wanted(example)
            if all((cache_folder() / example.download / file).is_file() for file in needed):
                return name
    return "day"


def known_answer(name: str | None, swaths: Sequence[nncgp.Swath]) -> str:
    """What a real example should find, if these are still its sensors, in its order."""
    if (example := EXAMPLES.get(name or "")) is None:
        return ""
    listed = [(sensor["name"], sensor["value"]) for sensor in example.settings.get("sensors", ())]
    return example.known * (listed == [(s.name, s.sensor and s.sensor.value) for s in swaths])


def load(name: str, report: Callable[[str], object] = print) -> Setup:
    """An example's data and settings. Slow the first time; visitors then share one copy."""
    if not EXAMPLES[name].download:
        return _simulated(name)
    with _loading:
        folder = download(EXAMPLES[name], report)
        if cut := EXAMPLES[name].cut:
            report("Cutting the instrument in two")
            cut.write(folder)
        return _real(name, folder)


def download(example: Example, report: Callable[[str], object]) -> Path:
    """Fetch an example's files that are not yet in the cache, and check their checksums."""
    import pooch

    name = example.download
    url = (mirror := os.environ.get(f"NNCGP_{name.upper()}_URL")) or _URLS[name]
    files = pooch.create(cache_folder() / name, url)
    files.load_registry(_registry(example))
    files.urls = {} if mirror else {file: url + path for file, path in files.urls.items()}
    wanted = _wanted(example)
    for done, file in enumerate(wanted, 1):
        report(f"Fetching file {done} of {len(wanted)}")
        try:
            files.fetch(file, downloader=pooch.HTTPDownloader(timeout=15))
        except ValueError:
            raise nncgp.InputError(
                f"{file} did not arrive as it should: its checksum differs. Try again later."
            ) from None
        except OSError as error:
            raise nncgp.InputError(
                f"This example is real data, which the server must first fetch from "
                f"{urlsplit(url).hostname} into its cache, and could not ({type(error).__name__}). "
                "Check that the server is online, or choose a simulated example."
            ) from None
    return Path(files.abspath)


def _registry(example: Example) -> Path:
    return Path(__file__).with_name(f"{example.download}.txt")


def _wanted(example: Example) -> list[str]:
    listed = [line.split()[0] for line in _registry(example).read_text("utf-8").splitlines()]
    return [file for pattern in example.patterns for file in fnmatch.filter(listed, pattern)]


@cache
def _simulated(name: str) -> Setup:
    return Setup.read(nncgp.Settings.load(SAMPLE_DATA / name / "settings.toml"))


@cache
def _real(name: str, folder: Path) -> Setup:
    settings = nncgp.Settings().replace(**EXAMPLES[name].settings)
    return Setup.read(settings.replace(sensors=[s.beside(folder) for s in settings.sensors]))
