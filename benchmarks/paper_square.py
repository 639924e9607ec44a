"""One realization of the paper's simulation, fitted by each sampler on one thread."""

from functools import partial

import studies
from paper_fits import exact_scores
from usage import cpu_seconds

import nncgp


def fitted(made, sampler, draws):
    before = cpu_seconds()
    fit = nncgp.Model(made.swaths, holdout=made.holdout, sampler=sampler, draws=draws).sample(
        threads=1
    )
    figures = {"cpu": cpu_seconds() - before, "converged": fit.converged}
    summary = fit.summary()[["mean", "lower", "upper"]].T.to_dict("list")
    return figures | {"rmspe": fit.scores["rmspe"], "parameters": summary}


def samplers(given):
    made = nncgp.simulate("square", points=200 if given.quick else 5000, exact=True)
    # So that no compiling is timed.
    for sampler in ("gibbs", "collapsed"):
        fitted(nncgp.simulate("square", points=200), sampler, draws=10)
        yield sampler, partial(fitted, made, sampler, 20 if given.quick else None)
    yield "exact", lambda: {"rmspe": exact_scores(made)["rmspe"], "parameters": made.parameters}


if __name__ == "__main__":
    studies.main(__doc__, samplers)
