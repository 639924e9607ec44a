"""Make the app's coastline file: python tools/coastlines.py land-110m.json

The input is Natural Earth's 1:110m land (public domain) as TopoJSON, from the npm package
world-atlas 2.0.2 by Mike Bostock. The output is (n, 2) int16: longitude and latitude in hundredths
of a degree, with the lowest int16 where the pen lifts.
"""

import json
import sys
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parents[1] / "dashboard/nncgp_dashboard/drawing/coastlines.npy"
LIFT = np.iinfo(np.int16).min


def main(source: str) -> None:
    topology = json.loads(Path(source).read_text(encoding="utf-8"))
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    rows = []
    for arc in topology["arcs"]:
        degrees = np.cumsum(arc, axis=0) * scale + shift
        # A step from one side of the date line to the other would be drawn across the whole map.
        jumps = np.flatnonzero(np.abs(np.diff(degrees[:, 0])) > 180) + 1
        for stroke in np.split(degrees, jumps):
            if len(stroke) > 1:
                rows += [np.round(stroke * 100), [[LIFT, LIFT]]]
    np.save(TARGET, np.concatenate(rows).astype(np.int16))


if __name__ == "__main__":
    main(sys.argv[1])
