"""One parameter of the model: its name, meaning, units and default prior."""

import re
from dataclasses import dataclass

from nncgp.model.priors import Prior


@dataclass(frozen=True)
class Parameter:
    """One entry of the vector. `default` is its prior in standardized units."""

    kind: str  # beta, a, gamma, ratio, sigma2, phi or tau2
    level: int  # From 0.
    suffix: str
    description: str
    units: str
    factor: float
    default: Prior
    field: int = -1  # For sigma2 and phi: which field of `Fields`.
    slot: int = 0  # Which basis function, covariate, or entry of `Fields.rate`.

    @property
    def name(self) -> str:
        return f"{self.kind}_{self.level + 1}{self.suffix}"


def covariate_suffix(term: str) -> str:
    """What follows `a_1` in the name of a covariate's coefficient: `_scan_angle_squared`."""
    return "_" + re.sub(r"\W", "_", term.replace("^2", "_squared"))


def squared(units: str) -> str:
    """The units of a variance."""
    return units and (f"{units}²" if units.isalpha() else f"({units})²")
