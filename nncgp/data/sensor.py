"""How to read one sensor's files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Sensor:
    """The choices that turn one sensor's files into a swath: a `[[sensors]]` table of settings."""

    source: tuple[str, ...] = ()
    name: str | None = None
    value: str | None = None

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Sensor:
        """Make a sensor from a TOML table."""
        return cls(**{**table, "source": tuple(table.get("source", ()))})

    def to_dict(self) -> dict[str, Any]:
        """The choices that differ from the defaults, as a TOML table."""
        return {f.name: v for f in fields(self) if (v := getattr(self, f.name)) != f.default}
