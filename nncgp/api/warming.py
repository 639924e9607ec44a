"""Compiling the kernels ahead of need."""

from functools import cache

import numpy as np

from nncgp.api.model import Model
from nncgp.data.swath import Swath
from nncgp.graph.barrier import Barrier
from nncgp.graph.greedy import choose
from nncgp.kernels.conditioning import condition
from nncgp.kernels.covariances import covariance_of_sums
from nncgp.results.fit import outcome_of


@cache
def warm_up() -> None:
    """Compile the numerical kernels now, so that the first fit need not.

    The first call after installing compiles them and keeps the result on disk; later processes
    only load it. Call it when building a container image, or as a server starts.

    Examples
    --------
    >>> nncgp.warm_up()
    """
    x, y, value = np.random.default_rng(0).random((3, 30))
    swath = Swath(x, y, value, sphere=False)
    fit = Model(swath, covariance="exponential").sample(chains=1, draws=1)
    fit.predict(swath)
    outcome = outcome_of(fit)
    table, fields = outcome.parameters.design.table, outcome.parameters.fields(outcome.median[None])
    none = np.full((len(table), 1), -1, np.int32)
    covariance_of_sums(fields, table, np.ones((1, len(table))))
    open_sea = Barrier(np.ones((1, 1), np.int16), 1.0, 0, 0, np.column_stack([x, y]))
    open_sea.drop_blocked(x, y, none)
    for single in (True, False):
        condition(table, none, table, fields, single=single)
        for ways in (None, open_sea.ways_from(x, y)):
            choose(table, none, table, fields, 1, not single, ways)
