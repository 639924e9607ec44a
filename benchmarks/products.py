"""Area means and joint draws: against the dense model, on simulated sets, and on real scenes.

python benchmarks/products.py oracle|coverage|scenes|cost
"""

import argparse
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import qmc

import nncgp
from nncgp.prediction.averages import area_mean
from nncgp.prediction.points import PredictionPoints
from nncgp.results.fit import prediction_of
from scenes import read as scene

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracle import Oracle, Points

AREAS = {
    "observed": (0.05, 0.45, 0.05, 0.45),
    "mostly gap": (0.5, 0.9, 0.5, 0.9),
    "all": (0, 1, 0, 1),
}


def square(seed: int) -> tuple[list[nncgp.Swath], list[float]]:
    """Two sensors that both miss most of one area, and the true mean of each of `AREAS`."""
    rng = np.random.default_rng([seed, 29])
    places = rng.random((900, 2))
    places = places[~((places > 0.55) & (places < 0.9)).all(1)]
    cells = (np.mgrid[:40, :40].reshape(2, -1).T + 0.5) / 40
    every, size = np.vstack([places, cells]), len(places)

    def field(sd: float, reach: float) -> np.ndarray:
        r = np.sqrt(3) * cdist(every, every) / reach
        root = np.linalg.cholesky((1 + r) * np.exp(-r) + 1e-9 * np.eye(len(r)))
        return sd * root @ rng.standard_normal(len(r))

    low = 10 + field(2, 0.2)
    high = 0.9 * low + 1.5 + field(0.4, 0.3)
    parts = (low, 0.3, slice(size * 3 // 4)), (high, 0.1, slice(size * 3 // 4, size))
    swaths = [
        nncgp.Swath(*every[own].T, rng.normal(values[own], sd), sphere=False, name=f"s{sd}")
        for values, sd, own in parts
    ]
    inside = (nncgp.Box(*box).contains(*cells.T, False) for box in AREAS.values())
    return swaths, [high[size:][own].mean() for own in inside]


def coverage(sets: int) -> None:
    """Default fits. Beside ours, the two errors that a map's cells alone can give."""
    rows = []
    for seed in range(sets):
        swaths, truths = square(seed)
        fit = nncgp.Model(swaths, seed=seed).sample(threads=1)
        found = fit.average(list(AREAS.values()))
        for (name, box), truth, own in zip(AREAS.items(), truths, found.itertuples(), strict=True):
            sd, miss = fit.grid(region=box, step=0.025)["sd"].values, abs(own.mean - truth)
            rows.append(
                {"area": name, "ours": own.lower < truth < own.upper}
                | {"independent": miss < 1.96 * np.sqrt(np.square(sd).sum()) / sd.size}
                | {"identical": miss < 1.96 * sd.mean(), "z2": (miss / own.sd) ** 2}
            )
        if (seed + 1) % 50 == 0 or seed + 1 == sets:
            print(seed + 1, pd.DataFrame(rows).groupby("area").mean().round(3), flush=True)


def oracle(sets: int) -> None:
    """The default fit's sd over that of the dense model, mixed over 100 of the fit's draws."""
    nodes, ratios = qmc.Sobol(2, rng=1).random(1024), []
    for seed in range(sets):
        swaths, _ = square(seed)
        fit = nncgp.Model(
            swaths, seed=seed, uneven_variance=False, anisotropy=False, scales=1
        ).sample(threads=1)
        dense, exact = Oracle(swaths, fit.choices["covariance"]), []
        draws = fit.posterior.to_dataframe().sample(100, random_state=0)
        for west, east, south, north in AREAS.values():
            x, y = ([west, south] + nodes * [east - west, north - south]).T
            points = Points(x, y, np.full(len(x), 2), 0 * x, False)
            each = [dense.together(dict(theta), points) for _, theta in draws.iterrows()]
            means, variances = np.array([(mean.mean(), both.mean()) for mean, both in each]).T
            exact.append(np.sqrt(means.var() + variances.mean()))
        ratios.append(fit.average(list(AREAS.values()))["sd"].to_numpy() / exact)
    print(pd.DataFrame(ratios, columns=list(AREAS)).round(3))


def scenes(sets: int) -> None:
    """Boxes withheld from both sensors. The truth is the mean of the reference's values in each."""
    for name in ("hirs-5", "hirs-8", "ssmis", "aod", "lst"):
        swaths, rows = scene(name), []
        top, rng = swaths[-1], np.random.default_rng(0)
        for _ in range(sets):
            boxes = []
            for center in rng.permutation(len(top))[:12]:
                apart = np.maximum(abs(top.x - top.x[center]), abs(top.y - top.y[center]))
                half = np.quantile(apart, 0.012)
                edges = np.repeat([top.x[center], top.y[center]], 2) + half * np.array(
                    [-1, 1, -1, 1]
                )
                boxes.append(nncgp.Box(*edges))
            kept = [
                s.take(~np.any([b.contains(s.x, s.y, True) for b in boxes], axis=0)) for s in swaths
            ]
            fit = nncgp.Model(kept, time=False).sample(threads=1)
            for box in boxes:
                own = top.take(box.contains(top.x, top.y, True))
                cells = fit.predict(own, noise=False)
                noise = np.square(fit.predict(own)["sd"]).mean() - np.square(cells["sd"]).mean()
                nodes = PredictionPoints(own.x, own.y, None).take(rng.permutation(len(own)))
                mean, sd = area_mean(prediction_of(fit), nodes, 1, None, None)[:2]
                sds = {"ours": sd, "identical": cells["sd"].mean()}
                sds["independent"] = np.sqrt(np.square(cells["sd"]).mean() / len(own))
                miss = abs(mean - own.value.mean())
                rows.append(
                    {k: miss / np.sqrt(v**2 + max(noise, 0) / len(own)) for k, v in sds.items()}
                )
        z = pd.DataFrame(rows)
        print(name, len(z), "held", (z < 1.96).mean().round(2).to_dict(), end=" ")
        print("rms z", np.sqrt(np.square(z).mean()).round(2).to_dict(), flush=True)


def cost(_: int) -> None:
    """On the simulated day's global 1° map."""
    fit = nncgp.Model(nncgp.simulate("day").swaths).sample()
    fit.grid(step=30, members=2)
    world, seconds = {"region": "-180,180,-90,90", "step": 1}, {}
    for name, work in {
        "map": lambda: fit.grid(**world),
        "with 50 members": lambda: fit.grid(**world, members=50),
        "the day's mean": lambda: fit.grid(**world, average=True),
        "a basin's mean": lambda: fit.average("-60,-10,10,50"),
        "the global mean of the day": lambda: fit.average(world["region"], start=fit.time_range[0]),
    }.items():
        started = time.perf_counter()
        work()
        seconds[name] = time.perf_counter() - started
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        maps = seconds[name] / seconds["map"]
        print(f"{name}: {seconds[name]:.1f} s, {maps:.1f} maps, {peak:.2f} GB so far", flush=True)


if __name__ == "__main__":
    parts = {
        "coverage": (coverage, 200),
        "oracle": (oracle, 3),
        "scenes": (scenes, 3),
        "cost": (cost, 1),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--sets", type=int)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    part, sets = parts[asked.part]
    part(asked.sets or sets)
