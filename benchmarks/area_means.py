"""Whether the intervals of means over areas hold the truth, on one thread."""

import warnings
from collections import defaultdict
from functools import partial

import numpy as np
import studies
from fitting import fitted
from scipy.spatial.distance import cdist

import nncgp
from nncgp.prediction.averages import area_mean
from nncgp.prediction.points import PredictionPoints
from nncgp.results.fit import prediction_of
from scenes import read as scene

BOXES, BOX_SHARE = 12, 0.012  # Each holds this share of the reference, so most of a scene is left.
AREAS = {
    "observed": (0.05, 0.45, 0.05, 0.45),
    "gap": (0.5, 0.9, 0.5, 0.9),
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


def held(seed, given):
    """Beside our interval, the two that a map's cells alone can give."""
    swaths, truths = square(seed)
    fit = fitted(swaths, given, seed=seed)
    found = fit.average(list(AREAS.values()))
    row = {"ours": [], "independent": [], "identical": []}
    for box, truth, own in zip(AREAS.values(), truths, found.itertuples(), strict=True):
        sd, miss = fit.grid(region=box, step=0.025)["sd"].values, abs(own.mean - truth)
        row["ours"].append(own.lower < truth < own.upper)
        row["independent"].append(miss < 1.96 * np.sqrt(np.square(sd).sum()) / sd.size)
        row["identical"].append(miss < 1.96 * sd.mean())
    by_area = {name: dict(zip(AREAS, map(int, own), strict=True)) for name, own in row.items()}
    return by_area | {"converged": fit.converged}


@studies.repeated(200)
def coverage(given):
    for seed in range(given.repeats):
        yield str(seed), partial(held, seed, given)


def random_boxes(swath, rng):
    boxes = []
    for center in rng.permutation(len(swath))[:BOXES]:
        x, y = swath.x[center], swath.y[center]
        half = np.quantile(np.maximum(abs(swath.x - x), abs(swath.y - y)), BOX_SHARE)
        boxes.append(nncgp.Box(x - half, x + half, y - half, y + half))
    return boxes


def misses(name, seed, given):
    """In standard deviations. The truth is the mean of the reference's values in each box."""
    swaths, rng = scene(name), np.random.default_rng(seed)
    top = swaths[-1]
    boxes = random_boxes(top, rng)
    kept = [s.take(~np.any([b.contains(s.x, s.y, True) for b in boxes], axis=0)) for s in swaths]
    fit, found = fitted(kept, given, time=False), defaultdict(list)
    for box in boxes:
        own = top.take(box.contains(top.x, top.y, True))
        cells = fit.predict(own, noise=False)
        noise = np.square(fit.predict(own)["sd"]).mean() - np.square(cells["sd"]).mean()
        nodes = PredictionPoints(own.x, own.y, None).take(rng.permutation(len(own)))
        mean, sd = area_mean(prediction_of(fit), nodes, 1, None, None)[:2]
        sds = {"ours": sd, "identical": cells["sd"].mean()}
        sds["independent"] = np.sqrt(np.square(cells["sd"]).mean() / len(own))
        for method, spread in sds.items():
            total = np.sqrt(spread**2 + max(noise, 0) / len(own))
            found[method].append(abs(mean - own.value.mean()) / total)
    return {"scene": name, **found, "converged": fit.converged}


@studies.repeated(2)
def scenes(given):
    """Boxes withheld from both sensors."""
    for name in ["lst"] if given.quick else ["hirs-5", "hirs-8", "ssmis", "aod", "lst"]:
        for seed in range(given.repeats):
            yield f"{name} {seed}", partial(misses, name, seed, given)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    studies.main(__doc__, coverage, scenes)
