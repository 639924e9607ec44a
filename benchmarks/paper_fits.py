"""For the paper's experiments: fits remembered in benchmarks/out, the dense result, and tables."""

import time

import numpy as np
import studies
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from nncgp.api.comparison import Comparison

MODELS = {"NNCGP": None, "Single": "single", "Combined": "combined"}


def remembered(name, compute):
    return studies.remembered(f"paper/{name}", compute)


def measured(model, then=lambda fit: None):
    """A fit's scores, time and worst diagnostics, and each parameter's mean and interval."""
    started = time.process_time()
    fit = model.sample()
    cpu, summary = time.process_time() - started, fit.summary()
    then(fit)
    return Comparison({"fit": fit}).table.to_dict("records")[0] | {
        "cpu": cpu,
        "draws": fit.draws,
        "ess": summary["ess"].min(),
        "r_hat": summary["r_hat"].max(),
        "parameters": summary[["mean", "lower", "upper"]].T.to_dict("list"),
    }


def exact_errors(square):
    """Dense co-kriging's errors on a simulated square, given the true parameters; their sds; and
    the withheld values."""
    (low, high), true = square.swaths, square.parameters
    test = np.any([box.contains(high.x, high.y, False) for box in square.holdout], axis=0)
    train, tested = high.take(~test), high.take(test)
    places = np.vstack([np.column_stack([s.x, s.y]) for s in (low, train, tested)])
    above, size = np.arange(len(places)) >= len(low), len(low) + len(train)
    loading = np.where(above, true["gamma_1"], 1.0)

    def field(level, at):
        c = cdist(at / true[f"phi_{level}"], at / true[f"phi_{level}"])
        np.exp(np.subtract(np.log(true[f"sigma2_{level}"]), c, out=c), out=c)
        return c

    c = field(1, places)
    c *= loading
    c *= loading[:, None]
    c[len(low) :, len(low) :] += field(2, places[above])
    c[np.diag_indices_from(c)] += np.where(above, true["tau2_2"], true["tau2_1"])
    root = cholesky(c.T, lower=True, overwrite_a=True, check_finite=False)
    z = np.concatenate([s.value for s in (low, train, tested)])
    z -= loading * true["beta_1"] + above * true["beta_2"]
    # The last block of the factor is that of the test points given the training points.
    last = root[size:, size:]
    error = last @ solve_triangular(root, z, lower=True, check_finite=False)[size:]
    return error, np.sqrt(np.square(last).sum(1)), tested.value


def exact_scores(square):
    error, sd, values = exact_errors(square)
    reach = 1.959964 * sd
    return {
        "rmspe": np.sqrt(np.mean(error**2)),
        "nsme": 1 - np.mean(error**2) / values.var(),
        "cvg95": np.mean(np.abs(error) < reach),
        "alci95": 2 * reach.mean(),
    }


def print_table(title, header, rows):
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        cells = [
            cell
            if isinstance(cell, str)
            else f"{cell:,.0f}"
            if abs(cell) >= 999.5
            else f"{cell:.3g}"
            for cell in row
        ]
        print("|", " | ".join(cells), "|", flush=True)


def print_convergence(results):
    done = sum(result["converged"] for result in results)
    ess, r_hat = min(r["ess"] for r in results), max(r["r_hat"] for r in results)
    print(f"\n{done} of {len(results)} fits converged. Worst ESS {ess:.0f}, R-hat {r_hat:.2f}.")
