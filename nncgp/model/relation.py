"""The relation between two sensors: the higher one's field is a gain times the lower one's.

    y_t(s) = zeta_{t-1}(s) y_{t-1}(s) + h(s)'beta_t + w_t(s)        zeta_t(s) = g(s)'gamma_t

Where the field has several scales, each has a gain of its own, and gamma is their mean, weighted
by variance: the slope of one field against the other. Sensors differ most in fine detail, which
they filter differently and sample at different places, and dense data measure that detail best.
A single gain would be set by it.

A quadratic relation adds beta_t_curve (y_{t-1} - its sensor's mean)². The square is replaced by
its expectation given the lower sensors' data (see `nncgp.prediction.squares`), so the model stays
Gaussian, and the lower sensor's noise does not flatten the curve.
"""

from collections.abc import Iterator

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.model.design import Design
from nncgp.model.fields import WEIGHTS, Fields
from nncgp.model.parameter import Parameter
from nncgp.model.priors import Normal

CURVE = "_curve"


def parameters(design: Design, level: int, varying: bool, scales: int) -> Iterator[Parameter]:
    """What is estimated of the relation from the level below to this one."""
    if not level:
        return
    text = f"Gain from {design.name(level - 1)} to {design.name(level)}"
    ratio, terms = float(design.scale[level]) / design.scale[level - 1], design.basis.terms
    for j, (suffix, more, per) in enumerate(terms if varying else terms[:1]):
        yield Parameter(
            "gamma", level - 1, suffix, text + more, "", ratio / per, Normal(0, 10), slot=j
        )
    for k in range(1, scales):
        words = f"{text} at scale {k + 1}, over that at scale 1"
        yield Parameter("ratio", level - 1, f"_scale{k + 1}", words, "", 1, Normal(1, 0.25), slot=k)
    if design.curved:
        text = f"Curvature of {design.name(level)} against {design.name(level - 1)}"
        factor, slot = (
            ratio / design.scale[level - 1],
            design.square_column(level - 1) - WEIGHTS - design.levels,
        )
        units = design.units and f"1/({design.units})"
        yield Parameter("beta", level, CURVE, text, units, factor, Normal(0, 10), slot=slot)


def scale_ratios(ratios: Floats, variances: Floats) -> Floats:
    """(P, K, T) gains of the field's scales over gamma, from their ratios to the first one's.

    `variances` is (P, K): each scale's, as the lowest sensor sees it.
    """
    found = np.empty_like(ratios)
    for level in range(ratios.shape[2]):
        own = ratios[..., level]
        found[..., level] = own / np.average(own, axis=1, weights=variances)[:, None]
        variances = variances * np.square(found[..., level])
    return found


def gain(fields: Fields, level: int, basis: Floats) -> Floats:
    """(P, n) gains from `level` to the next, where the basis has these (B, n) values."""
    return np.array([own @ basis[: len(own)] for own in fields.gain[:, level]])


def loadings(fields: Fields, weights: Floats, basis: Floats) -> Floats:
    """(T, P, n): how much of each level's w is in points with these (T, n) weights on levels."""
    passed = np.repeat(weights[:, None], len(fields.gain), axis=1)
    for level in range(len(weights) - 2, -1, -1):
        passed[level] += gain(fields, level, basis) * passed[level + 1]
    return passed


def next_level(
    design: Design, fields: Fields, coefficients: Floats, level: int, basis: Floats, lower: Floats
) -> Floats:
    """(P, n) standardized values that the next level has on average, where `level` has `lower`.

    `coefficients` is (P, Q), the mean's; `basis` is (B, n); `lower` is (n,) or (P, n).
    """
    value = gain(fields, level, basis) * lower
    for (field, column), coefficient in zip(fields.columns, coefficients.T, strict=True):
        if field == level + 1:
            slot = column - WEIGHTS - design.levels
            value = value + coefficient[:, None] * (
                basis[slot] if slot < len(basis) else np.square(lower)
            )
    return value
