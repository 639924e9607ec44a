"""The cost of one simulated day of a batch, with its verdict, map and files, on one thread."""

import tempfile
from pathlib import Path

import studies
from usage import cpu_seconds

import nncgp


def cost(points):
    nncgp.warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        nncgp.simulate("day", points=points).save(folder, dated=True)
        sources, before = [folder / "sim-1-old", folder / "sim-2-new"], cpu_seconds()
        record = nncgp.batch(sources, folder / "out", scheduler="synchronous")
        return {
            "points": points,
            "cpu": cpu_seconds() - before,
            "mb": sum(path.stat().st_size for path in folder.glob("out/*s/*.nc")) / 1e6,
            "converged": record.counts.get("converged") == len(record.table()) == 1,
        }


def day(given):
    yield "day", lambda: cost(500 if given.quick else 120_000)


if __name__ == "__main__":
    studies.main(__doc__, day)
