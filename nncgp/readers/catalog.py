"""What a source offers, before anything is chosen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nncgp.base.errors import InputError
from nncgp.readers.formats.fields import Field
from nncgp.readers.formats.opening import open_store
from nncgp.readers.layout import Survey
from nncgp.readers.reading import resolve


@dataclass(frozen=True)
class Variable:
    """A variable or column.

    `role` is `value` (it can be fitted), `quality`, `coordinate` or `other`. `axes` holds the
    labels of each axis that `select` must pick from. `default` marks the one read unasked.
    """

    name: str
    units: str
    long_name: str
    role: str
    axes: Mapping[str, tuple[float | str, ...]]
    default: bool


def _axes(survey: Survey, field: Field) -> dict[str, tuple[float | str, ...]]:
    try:
        free = survey.free_axes(field)
    except InputError:
        return {}  # Reading this variable will say what is in doubt.
    return {field.dims[axis]: tuple(map(_label, labels.tolist())) for axis, labels in free.items()}


def _label(label: float | str) -> float | str:
    if isinstance(label, str):
        return label
    return int(label) if label % 1 == 0 else float(f"{label:.7g}")


def variables(source: Any, **options: Any) -> tuple[Variable, ...]:
    """The variables of a source's first file, without reading their data. Arguments as `read`."""
    sensor, items, _ = resolve(source, options)
    with open_store(items[0], sensor) as store:
        survey = Survey(store, sensor)
        roles = {field: survey.role(field) for field in store.fields}
        candidates = survey.candidates()
        return tuple(
            Variable(
                field.name,
                field.units,
                field.text("long_name"),
                role,
                _axes(survey, field) if role == "value" else {},
                candidates == [field],
            )
            for field, role in roles.items()
        )
