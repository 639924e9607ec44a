"""What a map or an area mean is of: which field, on which surface, for which covariates."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nncgp.base.arrays import Bools
from nncgp.base.errors import InputError, keyword, shown
from nncgp.base.surface import choose
from nncgp.data.swath import places_of
from nncgp.inference.outcome import Outcome
from nncgp.model.design import Design
from nncgp.prediction.covariates import at_zero, on_cells, terms_of
from nncgp.prediction.points import PredictionPoints, parse_level


@dataclass(frozen=True)
class Subject:
    """Levels are indices from 0. `covariates` is a gridded source of the `terms`, if any."""

    design: Design
    level: int
    minus: int | None
    surface: str
    terms: list[str]
    covariates: Any
    above: float | None

    @classmethod
    def parse(
        cls, outcome: Outcome, level: Any, minus: Any, surface: str, covariates: Any, above: Any
    ) -> Subject:
        design = outcome.parameters.design
        level, minus = (
            parse_level(design, level),
            None if minus is None else parse_level(design, minus),
        )
        if minus == level:
            raise InputError(f"Level {level + 1} less itself is zero. Give two different levels.")
        terms = terms_of(design, level, minus)
        if covariates is not None and (minus is not None or not terms):
            why = "This sensor was fitted without any" if minus is None else "A difference has none"
            raise InputError(f"The map cannot take covariates. {why}: leave them out.")
        if not (above is None or isinstance(above, numbers.Real) and math.isfinite(above)):
            raise InputError(
                f"{keyword('above')} cannot be {shown(above)}. Give a number in the data's units."
            )
        surface = choose(surface, *places_of(outcome.model.swaths), design.sphere)
        return cls(
            design,
            level,
            minus,
            surface,
            terms,
            covariates,
            None if above is None else float(above),
        )

    @property
    def conditions(self) -> str:
        """For which values of the covariates, if there are any."""
        return (
            at_zero(self.terms) if self.covariates is None else f"the given {', '.join(self.terms)}"
        )

    @property
    def name(self) -> str:
        swaths = self.design.swaths
        name = "pooled sensors" if self.design.pooled else swaths[self.level].name
        name += "" if self.minus is None else f" minus {swaths[self.minus].name}"
        return name + (self.conditions and f", for {self.conditions}")

    def covered(self, places: PredictionPoints) -> tuple[PredictionPoints, Bools]:
        """The places that have covariates, with those, and which they are."""
        if self.covariates is None or not len(places):
            return places, np.ones(len(places), bool)
        given = on_cells(self.covariates, self.terms, places.x, places.y, self.design.swaths[-1])
        known = np.isfinite(np.sum(list(given.values()), axis=0))
        return replace(places, covariates=given).take(known), known
