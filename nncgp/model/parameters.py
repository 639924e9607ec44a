"""The parameter vector: its names, priors and units, and the fields that it describes.

Samplers work in standardized units. With level t centered at c_t and scaled by s_t, a value in the
data's units is `factor` times the standardized one, except that beta_t also takes the shift
c_t - gamma_{t-1} c_{t-1}. Default priors are set in standardized units, so they follow the data.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats, Ints
from nncgp.base.geometry import KM_PER_DEGREE
from nncgp.base.lazy import cached_property
from nncgp.model import components, noise, relation
from nncgp.model.covariance import COVARIANCES, kept_by_mean
from nncgp.model.design import Design
from nncgp.model.fields import OBSERVED, PRODUCT, SPACE, SPACE_TIME, WEIGHTS, Fields
from nncgp.model.parameter import Parameter, covariate_suffix
from nncgp.model.priors import InverseGamma, Normal, Prior
from nncgp.model.settings import Settings
from nncgp.model.stations import FAR, FEWEST_FOR_A_PATTERN
from nncgp.model.structure import NONE, SHARED, Structure


def _rescaled(prior: Prior, factor: float, shift: float = 0.0) -> Prior:
    if isinstance(prior, Normal):
        return Normal(prior.mean * factor + shift, prior.sd * factor)
    if isinstance(prior, InverseGamma):
        return InverseGamma(prior.shape, prior.scale * factor)
    return prior


@dataclass(eq=False)
class Parameters:
    """The parameters of a design under one structure. `stored` priors replace the defaults."""

    design: Design
    settings: Settings
    structure: Structure
    stored: Mapping[str, Prior] | None = None

    def __post_init__(self) -> None:
        design, structure = self.design, self.structure
        self.structure = structure if design.levels > 1 else replace(structure, own_error=NONE)
        self.components = components.components(design, self.structure)
        # Those that make up the field that all sensors see.
        self.scales = [f for f, part in enumerate(self.components) if not (part.level or part.own)]
        self.networks = [part.level for part in self.components if part.site]
        self._far = structure.stations and design.surroundings is not None
        every = [p for level in range(design.levels) for p in self._of_level(level)]
        self._held = [p for p in every if p.name in structure.held]
        self.entries = tuple(self._with_held(p) for p in every if p not in self._held)
        self.names = [p.name for p in self.entries]
        self.factor = np.array([p.factor for p in self.entries])

    @property
    def covariance(self) -> str:
        return self.structure.covariance

    @property
    def own_error(self) -> bool:
        return self.structure.own_error != NONE

    def _with_held(self, p: Parameter) -> Parameter:
        ranges = [
            f"{self.structure.held[q.name]:.3g} {q.units}".strip()
            for q in self._held
            if q.field == p.field
        ]
        return (
            replace(p, description=f"{p.description}, with ranges of {' and '.join(ranges)}")
            if ranges
            else p
        )

    def on(self, design: Design) -> Parameters:
        """The same parameters, for the same sensors with other rows or weights."""
        return Parameters(design, self.settings, self.structure)

    def ranges_from(self, field: int) -> int:
        """The field whose ranges this one has."""
        return self.components.index(components.ranges_from(self.components[field], self.structure))

    def __len__(self) -> int:
        return len(self.entries)

    def where(self, *kinds: str) -> Ints:
        """The indices in the vector of these kinds of parameter."""
        return np.array([i for i, p in enumerate(self.entries) if p.kind in kinds], dtype=np.intp)

    def table(self) -> pd.DataFrame:
        """Each parameter's units and description, by name."""
        rows = [(p.units, p.description) for p in self.entries]
        index = pd.Index(self.names, name="parameter")
        return pd.DataFrame(rows, index=index, columns=["units", "description"])

    def _of_level(self, t: int) -> Iterator[Parameter]:
        design = self.design
        scale, who, units = float(design.scale[t]), design.name(t), design.units
        what = f"the discrepancy of {who}" if t else "the field"
        varying, terms = self.settings.gain == "linear", design.basis.terms
        # So few places show nothing of the scales in space, and each is compared as a whole.
        few = self.structure.stations and 0 < design.stations[t] < FEWEST_FOR_A_PATTERN
        yield from relation.parameters(design, t, varying, 1 if few else self.structure.scales)
        # A gain that varies needs a discrepancy whose mean varies too; otherwise the answer
        # would depend on where the scale has its zero, as with kelvin and Celsius.
        linear = self.settings.mean != "constant" or (varying and t > 0)
        for j, (suffix, more, per) in enumerate(terms if linear else terms[:1]):
            text = f"Mean of {what}{more}"
            yield Parameter("beta", t, suffix, text, units, scale / per, Normal(0, 100), slot=j)
        for j, covariate in enumerate(design.covariates):
            if covariate.level == t:
                suffix = covariate_suffix(covariate.term)
                text, factor = f"Effect of {covariate.term} on {who}", scale / covariate.scale
                yield Parameter("a", t, suffix, text, units, factor, Normal(0, 100), slot=j)
        if self._far and not t:
            where = "far from the stations, {} that at them"
            slot = design.remoteness_column - WEIGHTS - design.levels
            text = f"Mean of the field {where.format('less')}"
            yield Parameter("beta", t, FAR, text, units, scale, Normal(0, 1), slot=slot)
            text = f"Standard deviation of the field {where.format('over')}"
            yield Parameter("ratio", t, FAR, text, "", 1, Normal(1, 0.25))
        yield from components.parameters(design, self.structure, t)
        yield from noise.parameters(design, t)

    @cached_property
    def _shift(self) -> tuple[Floats, Floats]:
        """(offset, mixing): data units = offset + factor v + mixing @ v, for a standardized v."""
        offset, mixing = np.zeros(len(self)), np.zeros((len(self), len(self)))
        for i in self.where("beta"):
            beta = self.entries[i]
            offset[i] = self.design.center[beta.level] * (beta.slot == 0)
            for j in self.where("gamma"):
                gamma = self.entries[j]
                if (gamma.level, gamma.slot) == (beta.level - 1, beta.slot):
                    mixing[i, j] = -self.design.center[gamma.level] * gamma.factor
        return offset, mixing

    def to_data(self, values: Floats) -> Floats:
        """(..., d) standardized values in the data's units."""
        offset, mixing = self._shift
        return offset + values * self.factor + np.einsum("ij,...j->...i", mixing, values)

    def from_data(self, values: Floats) -> Floats:
        """The inverse of `to_data`."""
        offset, mixing = self._shift
        return (
            values - offset - np.einsum("ij,...j->...i", mixing, values / self.factor)
        ) / self.factor

    def prior_keys(self, p: Parameter) -> list[str]:
        """The names under which the settings may give this parameter a prior, in order."""
        name = p.name
        if self.settings.baseline == "single" and p.kind in ("tau2", "a"):
            # Priors are named for the full model, where this sensor is the highest level.
            name = f"{p.kind}_{self.design.sensors}{p.suffix}"
        # A prior for a kind is in its usual units: not those of a time range or a gain's slope.
        apart = (p.kind == "phi" and p.slot == 2) or (p.kind in ("gamma", "tau2") and p.slot > 0)
        # Nor may it force an own error on a sensor that was not said to have one.
        unasked = (
            self.structure.own_error == SHARED and p.field >= 0 and self.components[p.field].own
        )
        apart = apart or unasked or p.suffix in (relation.CURVE, FAR)
        return [name] if apart else [name, p.kind]

    def _edited(self, parameter: Parameter) -> Prior | None:
        keys = [key for key in self.prior_keys(parameter) if key in self.settings.priors]
        return self.settings.priors[keys[0]] if keys else None

    @cached_property
    def standard_priors(self) -> tuple[Prior, ...]:
        """Each prior in standardized units; `coupling` completes those of beta."""
        return tuple(
            p.default
            if (edited := self._edited(p)) is None
            else _rescaled(edited, 1 / p.factor, -offset / p.factor)
            for p, offset in zip(self.entries, self._shift[0], strict=True)
        )

    @cached_property
    def coupling(self) -> Floats:
        """(d, d): `coupling @ v` adds to the standardized prior means.

        A prior that the user gives beta_t is on the uncentered value, so in standardized units its
        mean moves with gamma_{t-1}. The rows of default priors are zero.
        """
        edited = np.array([self._edited(p) is not None for p in self.entries])
        return -self._shift[1] * (edited / self.factor)[:, None]

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Each marginal prior in the data's units."""
        if self.stored is not None:
            return dict(self.stored)
        priors = {}
        for p, offset, mixing in zip(self.entries, *self._shift, strict=True):
            prior = _rescaled(p.default, p.factor, offset)
            for j in np.flatnonzero(mixing):
                gamma = self.standard_priors[j]
                assert isinstance(prior, Normal) and isinstance(gamma, Normal)
                mean = prior.mean + mixing[j] * gamma.mean
                prior = Normal(mean, np.hypot(prior.sd, mixing[j] * gamma.sd))
            priors[p.name] = self._edited(p) or prior
        return priors

    def fields(self, values: Floats) -> Fields:
        """What kernels need of (P, d) standardized values. The mean's terms keep their order."""
        design, family = self.design, COVARIANCES[self.covariance]
        levels, sets, count = design.levels, len(values), len(self.components)
        gains = design.basis.size if self.settings.gain == "linear" else 1
        variance, rate = np.zeros((sets, count)), np.zeros((sets, count, 3))
        gain, tau2 = np.zeros((sets, levels, gains)), np.zeros((2, sets, levels))
        columns, ratios = [], np.ones((sets, self.structure.scales, levels))
        far = np.ones(sets)
        rate[:, [part.site for part in self.components], 0] = 1 / design.offset_reach
        for p in self._held:
            rate[:, p.field, p.slot] = family.stretch / self.structure.held[p.name]
        for p, value in zip(self.entries, values.T, strict=True):
            if p.kind == "sigma2":
                variance[:, p.field] = value
            elif p.kind == "phi":
                rate[:, p.field, p.slot] = family.stretch / value
            elif p.kind == "gamma":
                gain[:, p.level, p.slot] = value
            elif p.kind == "ratio" and p.suffix == FAR:
                far = value.copy()
            elif p.kind == "ratio":
                ratios[:, p.slot, p.level] = value
            elif p.kind == "tau2":
                tau2[p.slot, :, p.level] = value
            elif p.kind == "beta":
                columns.append((p.level, WEIGHTS + levels + p.slot))
            else:
                columns.append((-1, WEIGHTS + levels + design.basis.size + p.slot))
        averages = design.footprints.any() or design.spans.any()
        gaussians = family.gaussians if averages else np.zeros((0, 2))
        ratio, scales = np.ones((sets, count, levels)), self.scales
        if len(scales) > 1:
            blur = 2 * design.footprints[0] * np.square(rate[:, scales, :1])
            kept = kept_by_mean(design.spans[0] * rate[:, scales, 2:], gaussians[:, 1])
            seen = 1 - (blur / (blur + gaussians[:, 1]) * kept + (1 - kept)) @ gaussians[:, 0]
            ratio[:, scales] = relation.scale_ratios(ratios, variance[:, scales] * seen)
        return Fields(
            metric=PRODUCT if family.product else SPACE if design.epoch is None else SPACE_TIME,
            period=360 * KM_PER_DEGREE if design.sphere else np.inf,
            level=np.array([part.level for part in self.components]),
            own=np.array([int(part.own) for part in self.components]),
            polynomial=family.polynomial,
            gaussians=gaussians,
            footprint=design.footprints,
            span=design.spans,
            variance=variance,
            rate=np.ascontiguousarray(rate[:, [self.ranges_from(f) for f in range(count)]]),
            gain=gain,
            ratio=ratio,
            far=far,
            remoteness=design.remoteness_column if self._far else OBSERVED,
            noise=tau2[0],
            stated=tau2[1],
            columns=np.array(columns, dtype=np.int64),
        )
