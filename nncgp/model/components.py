"""The Gaussian fields whose sum is the model, each with a variance and ranges.

An inverse gamma all but forbids values far below its scale, so the scales of default priors come
from differences at the shortest lag. Its shape sets how strongly it prefers small values.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nncgp.base.geometry import EARTH_RADIUS_KM
from nncgp.model.design import Design
from nncgp.model.parameter import Parameter, squared
from nncgp.model.priors import InverseGamma, Uniform
from nncgp.model.stations import FEWEST_FOR_A_PATTERN, PASSING, SITE
from nncgp.model.structure import NONE, SHARED, SHORT, Structure


class Component(NamedTuple):
    """One field: a scale of a level's w or of a sensor's own error, or its stations' offsets."""

    level: int
    own: bool
    scale: int  # From 0.
    site: bool = False  # Whether this own error is the offset of each station.

    @property
    def suffix(self) -> str:
        return (
            SITE if self.site else "_own" * self.own + f"_scale{self.scale + 1}" * bool(self.scale)
        )


def components(design: Design, structure: Structure) -> list[Component]:
    """In the order of `Fields`."""
    levels = range(design.levels)
    counts = [structure.differences if t else structure.scales for t in levels]
    found = [Component(t, False, 0) for t in levels]
    if structure.own_error != NONE:
        found += [Component(t, True, k) for t in levels[:-1] for k in range(counts[t + 1])]
    found += [Component(t, False, k) for t in levels for k in range(1, counts[t])]
    return found + [Component(t, True, 0, site=True) for t in design.networks if structure.stations]


def ranges_from(part: Component, structure: Structure) -> Component:
    """The component whose ranges this one has."""
    borrows = part.own and not part.site and structure.own_error == SHARED
    return Component(part.level + 1, False, part.scale) if borrows else part


def _variance_prior(design: Design, structure: Structure, part: Component) -> InverseGamma:
    lag = float(design.shortest_lag[1][part.level])
    if part.site:  # So flat that a few stations leave their offsets' size open.
        return InverseGamma(0.5, 0.01 * lag)
    if not (part.level or part.own):
        return (
            InverseGamma(2, 1) if structure.scales == 1 else InverseGamma(1, 0.2 * min(lag, 0.25))
        )
    if structure.own_error != SHARED:
        return InverseGamma(1, 0.2 * lag)
    # Data may not tell which of two sensors errs. These flat priors then leave both answers open,
    # with some three chances in four for the paper's, in which the lower sensor does not.
    return InverseGamma(0.5, 0.01 * lag) if part.own else InverseGamma(0.25, 0.02 * lag)


def _range_priors(
    design: Design, structure: Structure, part: Component
) -> tuple[Uniform, Uniform | None]:
    spacing, extent = float(design.shortest_lag[0].min()), design.extent
    # A discrepancy as long as the data cannot be told from its mean, and a uniform prior
    # would put most of its mass there.
    longest, lives = (extent / 2, 20.0) if part.level else (2 * extent, 100)
    if structure.own_error == SHORT and (part.own or part.level == design.levels - 1 > 0):
        longest, lives = float(np.clip(50 * spacing, extent / 25, extent / 5)), 1
    # A lasting pattern fitted to a few stations' offsets would seem to predict those of new ones.
    if part.level and structure.stations and 1 < design.stations[part.level] < FEWEST_FOR_A_PATTERN:
        lives = PASSING
    shortest = min(spacing / 2, longest / 100)
    # Over a small patch, a long record shows weather and seasons far wider than the patch. And two
    # seas that land divides may differ by far more than either varies.
    if (
        not (part.level or part.own)
        and structure.scales > 1
        and (design.barrier or design.duration)
    ):
        longest = max(longest, min(20 * extent, 2 * EARTH_RADIUS_KM if design.sphere else np.inf))
    if not design.has_times(part.level) if part.own else design.is_constant(part.level):
        return Uniform(shortest, longest), None
    return Uniform(shortest, longest), Uniform(
        design.shortest_time, max(design.duration * lives, 2 * design.shortest_time)
    )


def parameters(design: Design, structure: Structure, level: int) -> Iterator[Parameter]:
    """The variances and ranges of one level's components."""
    for field, part in enumerate(components(design, structure)):
        if part.level != level:
            continue
        who, suffix = design.name(level), part.suffix
        what = (
            f"the own error of {who}"
            if part.own
            else f"the discrepancy of {who}"
            if level
            else "the field"
        )
        if part.site:
            what = f"the offsets of the stations of {who}"
        elif (structure.differences if level or part.own else structure.scales) > 1:
            what = f"scale {part.scale + 1} of {what}"
        units, square = squared(design.units), float(design.scale[level]) ** 2
        prior = _variance_prior(design, structure, part)
        yield Parameter("sigma2", level, suffix, f"Variance of {what}", units, square, prior, field)
        if part.site or ranges_from(part, structure) != part:
            continue
        reach, life = _range_priors(design, structure, part)
        length, axes = ("km", ("lon", "lat")) if design.sphere else ("", ("x", "y"))
        for slot, axis in enumerate(axes if design.product else ("",)):
            name, text = (
                suffix + (axis and f"_{axis}"),
                f"Range of {what}" + (axis and f" in {axis}"),
            )
            yield Parameter("phi", level, name, text, length, 1, reach, field, slot)
        if life is not None:
            text = f"Time range of {what}"
            yield Parameter("phi", level, f"{suffix}_time", text, "h", 1, life, field, 2)
