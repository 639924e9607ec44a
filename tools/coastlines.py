"""Make the coastline file: python tools/coastlines.py FOLDER

FOLDER is the npm package world-atlas 2.0.2 by Mike Bostock, which holds Natural Earth's land
(public domain) as TopoJSON. For each scale the output keeps TopoJSON's own coding: whole steps from
point to point, the number of points in each stretch of coast, and the size and origin of the steps.
"""

import json
import sys
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parents[1] / "nncgp/base/coastlines.npz"


def main(folder: str) -> None:
    arrays = {}
    for scale in (110, 50, 10):
        topology = json.loads(Path(folder, f"land-{scale}m.json").read_text(encoding="utf-8"))
        (land,), transform = topology["objects"]["land"]["geometries"], topology["transform"]
        used = {max(arc, ~arc) for polygon in land["arcs"] for ring in polygon for arc in ring}
        arcs = [topology["arcs"][arc] for arc in sorted(used)]  # the others are not closed
        arrays[f"steps_{scale}"] = np.concatenate(arcs).astype(np.int32).T.copy()
        arrays[f"counts_{scale}"] = np.array([len(arc) for arc in arcs], np.int32)
        arrays[f"transform_{scale}"] = np.array([transform["scale"], transform["translate"]])
    np.savez_compressed(TARGET, **arrays)


if __name__ == "__main__":
    main(sys.argv[1])
