"""What a source offers, before anything is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nncgp.base.errors import InputError
from nncgp.readers.formats.fields import Field
from nncgp.readers.reading import resolve
from nncgp.readers.roles import Roles
from nncgp.readers.stations import open_roles


@dataclass(frozen=True)
class Variable:
    """A variable of a file, or a column of a table, as `variables` lists it.

    Attributes
    ----------
    name : str
        What options call it. Inside a group, this is its path.
    units, long_name : str
        As the file gives them, or empty.
    role : str
        `value` (it can be fitted), `quality`, `coordinate` or `other`.
    axes : mapping of str to tuple
        The labels along each axis, such as the channel, that `select` must pick from.
    default : bool
        Whether this is the variable that `read` takes when none is named.

    Examples
    --------
    >>> nncgp.variables({"x": [0], "y": [0], "height (m)": [2]})[2]
    Variable(name='height', units='m', long_name='', role='value', axes={}, default=True)
    """

    name: str
    units: str
    long_name: str
    role: str
    axes: Mapping[str, tuple[float | str, ...]]
    default: bool


def _axes(roles: Roles, field: Field) -> dict[str, tuple[float | str, ...]]:
    try:
        free = roles.free_axes(field)
    except InputError:
        return {}  # Reading this variable will say what is in doubt.
    return {field.dims[axis]: tuple(map(_label, labels.tolist())) for axis, labels in free.items()}


def _label(label: float | str) -> float | str:
    if isinstance(label, str):
        return label
    return int(label) if label % 1 == 0 else float(f"{label:.7g}")


def variables(source: Any, **options: Any) -> tuple[Variable, ...]:
    """List the variables of a source's first file, without reading their data.

    Parameters
    ----------
    source : str, path, list, Sensor, or a pandas or xarray object
        As for `read`.
    **options
        The fields of `Sensor`. Those that name coordinates change the variables' roles.

    Returns
    -------
    tuple of Variable
        In the file's order.

    Raises
    ------
    InputError
        If the file cannot be opened.

    Examples
    --------
    >>> table = {"lon": [10], "lat": [50], "sst (K)": [281], "quality": [5]}
    >>> [(found.name, found.role) for found in nncgp.variables(table)][2:]
    [('sst', 'value'), ('quality', 'quality')]
    """
    sensor, items, _ = resolve(source, options, sample=True)
    found: list[Variable] = []
    for item in items:
        with open_roles(item, sensor) as roles:
            default = roles.candidates() if len(items) == 1 else []
            listed = {variable.name for variable in found}
            found += [
                Variable(
                    field.name,
                    field.units,
                    field.text("long_name"),
                    role := roles.role(field),
                    _axes(roles, field) if role == "value" else {},
                    default == [field],
                )
                for field in roles.fields
                if field.name not in listed
            ]
    return tuple(found)
