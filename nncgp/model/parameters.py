"""The parameter vector: its names, priors and units, and the fields that it describes.

Samplers work in standardized units. With level t centered at c_t and scaled by s_t, a value in the
data's units is `factor` times the standardized one, except that beta_t also takes the shift
c_t - gamma_{t-1} c_{t-1}. Default priors are set in standardized units, so they follow the data.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nncgp.base.arrays import Floats, Ints
from nncgp.base.geometry import KM_PER_DEGREE
from nncgp.base.lazy import cached_property
from nncgp.model import noise, relation
from nncgp.model.covariance import COVARIANCES
from nncgp.model.design import Design
from nncgp.model.fields import PRODUCT, SPACE, SPACE_TIME, WEIGHTS, Fields
from nncgp.model.parameter import Parameter, covariate_suffix, squared
from nncgp.model.priors import InverseGamma, Normal, Prior, Uniform
from nncgp.model.settings import Settings


def _rescaled(prior: Prior, factor: float, shift: float = 0.0) -> Prior:
    if isinstance(prior, Normal):
        return Normal(prior.mean * factor + shift, prior.sd * factor)
    if isinstance(prior, InverseGamma):
        return InverseGamma(prior.shape, prior.scale * factor)
    return prior


class Parameters:
    """The parameters of a design under one covariance, with or without own errors."""

    def __init__(
        self, design: Design, settings: Settings, covariance: str, own_error: bool
    ) -> None:
        self.design, self.settings, self.covariance = design, settings, covariance
        self.own_error = own_error and design.levels > 1
        self.entries = tuple(p for level in range(design.levels) for p in self._of_level(level))
        self.names = [p.name for p in self.entries]
        self.factor = np.array([p.factor for p in self.entries])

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
        scale, lag = float(design.scale[t]), float(design.shortest_lag[1][t])
        who, units = design.name(t), design.swaths[-1].units
        what = f"the discrepancy of {who}" if t else "the field"
        varying, terms = self.settings.gain == "linear", design.basis.terms
        yield from relation.parameters(design, t, varying)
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
        # An inverse gamma all but forbids values far below its scale, so the scales of the noise
        # and the discrepancies come from differences at the shortest lag.
        top = t == design.levels - 1
        small = InverseGamma(1, 0.2 * lag)
        yield from self._of_field(
            t, t, "", what, small if t else InverseGamma(2, 1), short=self.own_error and top
        )
        if self.own_error and not top:
            what = f"the own error of {who}"
            yield from self._of_field(t, design.levels + t, "_own", what, small, short=True)
        yield from noise.parameters(design, t)

    def _of_field(
        self, t: int, field: int, suffix: str, what: str, variance: Prior, short: bool
    ) -> Iterator[Parameter]:
        design = self.design
        units, square = squared(design.swaths[-1].units), float(design.scale[t]) ** 2
        yield Parameter("sigma2", t, suffix, f"Variance of {what}", units, square, variance, field)
        spacing = float(design.shortest_lag[0].min())
        # A discrepancy as long as the data cannot be told from its mean, and a uniform prior
        # would put most of its mass there.
        longest = design.extent / 2 if t else 2 * design.extent
        if short:  # An own error that could be long would soak up weather.
            longest = float(np.clip(50 * spacing, design.extent / 25, design.extent / 5))
        reach = Uniform(min(spacing / 2, longest / 100), longest)
        length = "km" if design.sphere else ""
        axes = ("lon", "lat") if design.sphere else ("x", "y")
        for slot, axis in enumerate(axes if design.product else ("",)):
            text = f"Range of {what}" + (axis and f" in {axis}")
            yield Parameter(
                "phi", t, suffix + (axis and f"_{axis}"), text, length, 1, reach, field, slot
            )
        if design.epoch is not None:
            life = Uniform(
                design.duration / 1000, design.duration * (1 if short else 20 if t else 100)
            )
            text = f"Time range of {what}"
            yield Parameter("phi", t, f"{suffix}_time", text, "h", 1, life, field, 2)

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
        apart = (p.kind == "phi" and p.slot == 2) or (p.kind == "gamma" and p.slot > 0)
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
        levels, sets = design.levels, len(values)
        level = np.r_[np.arange(levels), np.arange(levels - 1 if self.own_error else 0)]
        gains = design.basis.size if self.settings.gain == "linear" else 1
        variance, rate = np.zeros((sets, len(level))), np.zeros((sets, len(level), 3))
        gain, tau2 = np.zeros((sets, levels, gains)), np.zeros((sets, levels))
        columns = []
        for p, value in zip(self.entries, values.T, strict=True):
            if p.kind == "sigma2":
                variance[:, p.field] = value
            elif p.kind == "phi":
                rate[:, p.field, p.slot] = family.stretch / value
            elif p.kind == "gamma":
                gain[:, p.level, p.slot] = value
            elif p.kind == "tau2":
                tau2[:, p.level] = value
            elif p.kind == "beta":
                columns.append((p.level, WEIGHTS + levels + p.slot))
            else:
                columns.append((-1, WEIGHTS + levels + design.basis.size + p.slot))
        return Fields(
            metric=PRODUCT if family.product else SPACE if design.epoch is None else SPACE_TIME,
            period=360 * KM_PER_DEGREE if design.sphere else np.inf,
            level=level,
            own=(np.arange(len(level)) >= levels).astype(np.int64),
            polynomial=family.polynomial,
            variance=variance,
            rate=rate,
            gain=gain,
            noise=tau2,
            columns=np.array(columns, dtype=np.int64),
        )
