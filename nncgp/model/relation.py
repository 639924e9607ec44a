"""The relation between two sensors: the higher one's field is a gain times the lower one's.

y_t(s) = zeta_{t-1}(s) y_{t-1}(s) + h(s)'beta_t + w_t(s)        zeta_t(s) = g(s)'gamma_t
"""

from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.model.design import Design
from nncgp.model.fields import Fields
from nncgp.model.parameter import Parameter
from nncgp.model.priors import Normal


def parameters(design: Design, level: int, varying: bool) -> Iterator[Parameter]:
    """What is estimated of the relation from the level below to this one."""
    if not level:
        return
    text = f"Gain from {design.name(level - 1)} to {design.name(level)}"
    ratio, terms = float(design.scale[level]) / design.scale[level - 1], design.basis.terms
    for j, (suffix, more, per) in enumerate(terms if varying else terms[:1]):
        yield Parameter(
            "gamma", level - 1, suffix, text + more, "", ratio / per, Normal(0, 10), slot=j
        )


def gain(fields: Fields, level: int, basis: Floats) -> Floats:
    """(P, n) gains from `level` to the next, where the basis has these (B, n) values."""
    return np.array([own @ basis[: len(own)] for own in fields.gain[:, level]])


def loadings(fields: Fields, weights: Floats, basis: Floats) -> Floats:
    """(T, P, n): how much of each level's w is in points with these (T, n) weights on levels."""
    passed = np.repeat(weights[:, None], len(fields.gain), axis=1)
    for level in range(len(weights) - 2, -1, -1):
        passed[level] += gain(fields, level, basis) * passed[level + 1]
    return passed
