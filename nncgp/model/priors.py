"""The three families of prior. Their arguments are in the data's units."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from nncgp.base.errors import InputError


@dataclass(frozen=True)
class _Family:
    def __post_init__(self) -> None:
        for name, number in asdict(self).items():
            try:
                object.__setattr__(self, name, float(number))
            except (TypeError, ValueError):
                raise InputError(f"A prior's {name} must be a number, not {number!r}.") from None
            if not math.isfinite(getattr(self, name)):
                raise InputError(f"A prior's {name} is {number}. Give a finite number.")
        self._check()

    def _check(self) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class Normal(_Family):
    """A prior for means, gains and covariates: p(v) ∝ exp(-(v - mean)² / (2 sd²)).

    Parameters
    ----------
    mean, sd : float
        In the parameter's units.

    Raises
    ------
    InputError
        If either is not a finite number, or `sd` is not above 0.

    Examples
    --------
    >>> nncgp.Settings(priors={"gamma_1": nncgp.Normal(1, 0.2)}).priors["gamma_1"]
    Normal(mean=1.0, sd=0.2)
    """

    mean: float
    sd: float

    def _check(self) -> None:
        if self.sd <= 0:
            raise InputError(f"A normal prior with sd {self.sd:g} is impossible. Give sd above 0.")

    def distribution(self) -> Any:
        """Give the prior as a distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With its density, quantiles and draws.

        Examples
        --------
        >>> float(nncgp.Normal(1, 0.2).distribution().median())
        1.0
        """
        from scipy import stats

        return stats.norm(self.mean, self.sd)


@dataclass(frozen=True)
class InverseGamma(_Family):
    """A prior for variances: p(v) ∝ v^(-shape - 1) exp(-scale / v).

    Parameters
    ----------
    shape : float
        The larger it is, the firmer the prior.
    scale : float
        In the variance's units. Values far below it are all but forbidden.

    Raises
    ------
    InputError
        If either is not a finite number above 0.

    Examples
    --------
    >>> nncgp.Settings(priors={"tau2": nncgp.InverseGamma(2, 0.1)}).priors["tau2"]
    InverseGamma(shape=2.0, scale=0.1)
    """

    shape: float
    scale: float

    def _check(self) -> None:
        if self.shape <= 0 or self.scale <= 0:
            raise InputError(
                f"An inverse gamma prior with shape {self.shape:g} and scale {self.scale:g} "
                "is impossible. Give both above 0."
            )

    def distribution(self) -> Any:
        """Give the prior as a distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With its density, quantiles and draws.

        Examples
        --------
        >>> float(nncgp.InverseGamma(3, 1).distribution().mean())
        0.5
        """
        from scipy import stats

        return stats.invgamma(self.shape, scale=self.scale)


@dataclass(frozen=True)
class Uniform(_Family):
    """A prior for ranges: p(v) is constant between two bounds.

    Parameters
    ----------
    lower, upper : float
        In km on the sphere, in the coordinates' units on a plane, and in hours for a time range.

    Raises
    ------
    InputError
        Unless 0 <= lower < upper, and both are finite.

    Examples
    --------
    >>> nncgp.Settings(priors={"phi_1": nncgp.Uniform(10, 5000)}).priors["phi_1"]
    Uniform(lower=10.0, upper=5000.0)
    """

    lower: float
    upper: float

    def _check(self) -> None:
        if not 0 <= self.lower < self.upper:
            raise InputError(
                f"A uniform prior from {self.lower:g} to {self.upper:g} is impossible for a range. "
                "Give 0 <= lower < upper."
            )

    def distribution(self) -> Any:
        """Give the prior as a distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With its density, quantiles and draws.

        Examples
        --------
        >>> float(nncgp.Uniform(0, 100).distribution().mean())
        50.0
        """
        from scipy import stats

        return stats.uniform(self.lower, self.upper - self.lower)


Prior = Normal | InverseGamma | Uniform


def share_below(prior: Prior, value: float) -> float:
    """The prior's distribution function. A fit needs no more, and `scipy.stats` is slow to load."""
    from scipy.special import gammaincc, ndtr

    if isinstance(prior, Normal):
        return float(ndtr((value - prior.mean) / prior.sd))
    if isinstance(prior, InverseGamma):
        return 0.0 if value <= 0 else float(gammaincc(prior.shape, prior.scale / value))
    return min(max((value - prior.lower) / (prior.upper - prior.lower), 0.0), 1.0)


FAMILIES: dict[str, type[Prior]] = {
    "beta": Normal,
    "gamma": Normal,
    "ratio": Normal,
    "a": Normal,
    "sigma2": InverseGamma,
    "tau2": InverseGamma,
    "phi": Uniform,
}


def parse_prior(name: str, prior: Prior | Mapping[str, float]) -> Prior:
    """The prior of the parameter `name`, from a prior or a table of its family's arguments."""
    family = FAMILIES.get(name.split("_")[0])
    if family is None:
        raise InputError(
            f"There is no parameter {name!r} to give a prior. Names start with one of "
            f"{', '.join(FAMILIES)}, as in tau2_1."
        )
    if isinstance(prior, family):
        return prior
    keys = [f.name for f in fields(family)]
    if not isinstance(prior, Mapping) or set(prior) != set(keys):
        raise InputError(
            f"The prior of {name} must be {family.__name__}. Give it {' and '.join(keys)}."
        )
    try:
        return family(**prior)
    except InputError as error:
        raise InputError(f"Prior of {name}: {error}") from None
