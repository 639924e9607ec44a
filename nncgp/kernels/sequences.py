"""Errors that each follow from earlier ones: e[i] = weights[i] @ e[earlier[i]] + what is new."""

from nncgp.base.arrays import Floats, Ints
from nncgp.kernels.compiling import kernel


@kernel
def propagate(
    order: Ints, earlier: Ints, weights: Floats, errors: Floats, sds: Floats, gauges: int
) -> None:
    """Turn (n, S) new parts into whole errors, in place. Rows past those of `order` are given.

    Each row is scaled so that its first so many draws, the `gauges`, have its one of the `sds`.
    """
    for i in order:
        own = errors[i]
        for k in range(earlier.shape[1]):
            if earlier[i, k] >= 0:
                weight, other = weights[i, k], errors[earlier[i, k]]
                for s in range(len(own)):
                    own[s] += weight * other[s]
        if gauges:
            squares = 0.0
            for s in range(gauges):
                squares += own[s] * own[s]
            scale = sds[i] * (gauges / squares) ** 0.5
            for s in range(len(own)):
                own[s] *= scale


@kernel
def trace_back(order: Ints, earlier: Ints, weights: Floats, shares: Floats) -> None:
    """Turn (n, S) weights on the whole errors into weights on their new parts, in place."""
    for i in order[::-1]:
        own = shares[i]
        for k in range(earlier.shape[1]):
            if earlier[i, k] >= 0:
                weight, other = weights[i, k], shares[earlier[i, k]]
                for s in range(len(own)):
                    other[s] += weight * own[s]
