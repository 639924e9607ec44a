"""Which fields a model has. The settings fix some of this, and the pilot fit decides the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from nncgp.model.covariance import first_choice
from nncgp.model.samplers import SAMPLERS
from nncgp.model.settings import Settings

# A lower sensor's own error: absent; with the ranges of the discrepancy above it, which it can
# stand in for; or with ranges of its own, held short.
NONE, SHARED, SHORT = "none", "shared", "short"


@dataclass(frozen=True)
class Structure:
    """`scales` counts the parts of the field, and `differences` those of each discrepancy."""

    covariance: str
    own_error: str = NONE
    scales: int = 1
    differences: int = 1
    stations: bool = False  # Whether any are allowed for; see `nncgp.model.stations`.
    held: Mapping[str, float] = field(default_factory=dict)  # Ranges that are not sampled, by name.
    # False in runs of format 1, whose maps must not change. They search fewer candidates, in double
    # precision, and mix the draws on all the neighbors.
    wide_search: bool = True

    @classmethod
    def simplest(cls, settings: Settings) -> Structure:
        """The least that these settings ask for."""
        left_open = SHARED if SAMPLERS[settings.sampler].additions else NONE
        own_error = {None: left_open, True: SHORT, False: NONE}[settings.own_error]
        covariance, scales = first_choice(settings.covariance), settings.scales or 1
        return cls(covariance, own_error, scales, stations=NONE not in (left_open, own_error))
