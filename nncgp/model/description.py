"""What a model assumes: swaths from low to high fidelity, and the settings to fit them with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from nncgp.base.arrays import Bools
from nncgp.base.lazy import cached_property
from nncgp.data.matching import match
from nncgp.data.swath import Swath
from nncgp.model import validation
from nncgp.model.design import Design
from nncgp.model.parameters import Parameters
from nncgp.model.priors import Prior
from nncgp.model.settings import Settings
from nncgp.model.structure import Structure


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ModelDescription:
    """Swaths from lowest to highest fidelity, with `Settings`, whose fields `choices` override.

    y_1 = h'beta_1 + w_1,   y_t = zeta_{t-1} y_{t-1} + h'beta_t + w_t,   z_t = y_t + noise
    """

    swaths: tuple[Swath, ...]
    settings: Settings

    def __init__(
        self, swaths: Swath | Sequence[Swath], settings: Settings | None = None, **choices: Any
    ) -> None:
        listed = [swaths] if isinstance(swaths, Swath) else list(swaths)
        settings = (settings or Settings()).replace(**choices)
        validation.check_sizes(listed, settings)
        matched = match(listed)
        sensors = tuple(swath.sensor for swath in matched if swath.sensor is not None)
        object.__setattr__(self, "swaths", matched)
        object.__setattr__(
            self,
            "settings",
            settings.replace(sensors=sensors if len(sensors) == len(listed) else ()),
        )
        validation.check_choices(matched, settings)
        validation.check_training(self._training, self.timed, settings.baseline == "single")
        validation.check_priors(matched, settings)

    def __repr__(self) -> str:
        names = " < ".join(f"{swath.name} ({len(swath):,})" for swath in self.swaths)
        return f"<Model {names}, {self.settings.sampler}, {self.settings.neighbors} neighbors>"

    @property
    def sphere(self) -> bool:
        """Whether positions are longitude and latitude, rather than on a plane."""
        return self.swaths[0].sphere

    @property
    def units(self) -> str:
        """The units of every value: those of the reference."""
        return self.swaths[-1].units

    @property
    def simulated(self) -> bool:
        """Whether any sensor's data are simulated."""
        return any(swath.simulated for swath in self.swaths)

    @cached_property
    def timed(self) -> bool:
        """Whether time is a coordinate. A sensor without times is then constant in time."""
        if self.settings.baseline == "combined" and any(s.time is None for s in self._training):
            return False  # One field cannot both change and be constant.
        if self.settings.time is None or self.settings.baseline == "single":
            return self.settings.time is not False and validation.varies_in_time(self._training)
        return self.settings.time

    @cached_property
    def _withheld(self) -> Bools:
        top = self.swaths[-1]
        inside = [box.contains(top.x, top.y, top.sphere) for box in self.settings.holdout]
        return np.any(inside, axis=0) if inside else np.zeros(len(top), bool)

    @cached_property
    def _training(self) -> tuple[Swath, ...]:
        *lower, top = self.swaths
        kept = top.take(~self._withheld) if self.settings.holdout else top
        return (kept,) if self.settings.baseline == "single" else (*lower, kept)

    @cached_property
    def _design(self) -> Design:
        return Design.of(self._training, self.settings, self.timed, len(self.swaths))

    @cached_property
    def _parameters(self) -> Parameters:
        return Parameters(self._design, self.settings, Structure.simplest(self.settings))

    @property
    def priors(self) -> dict[str, Prior]:
        """Each parameter's prior in the data's units: the edited one, or else the default."""
        return dict(self._parameters.priors)

    @property
    def parameters(self) -> pd.DataFrame:
        """Each parameter's `description` and `units`, by name. A pilot fit may add scales."""
        return self._parameters.table()

    def replace(self, **choices: Any) -> Self:
        """Make a model of the same swaths with some settings changed.

        Parameters
        ----------
        **choices
            Fields of `Settings`, such as ``neighbors=20``.

        Returns
        -------
        Model
            The new model. This one is unchanged.

        Raises
        ------
        InputError
            If a choice is unknown, or does not suit the swaths.

        Examples
        --------
        >>> swaths = nncgp.simulate("square", points=100).swaths
        >>> nncgp.Model(swaths).replace(neighbors=20).settings.neighbors
        20
        """
        return type(self)(self.swaths, self.settings, **choices) if choices else self


def design_of(model: ModelDescription) -> Design:
    """The training data, standardized."""
    return model._design


def withheld_of(model: ModelDescription) -> Swath:
    """The highest sensor's observations inside the test regions."""
    return model.swaths[-1].take(model._withheld)


def as_fitted(model: ModelDescription, timed: bool) -> None:
    """Make a model that was read from a run file have time if, and only if, its fit had."""
    if model.timed != timed:
        vars(model)["timed"] = timed
