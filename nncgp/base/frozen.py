"""Frozen values: their fingerprint, and their form as plain arrays.

A frozen value is an array, a scalar, or a dataclass, tuple or mapping of frozen values. Both jobs
walk every field of a dataclass, so a field that is added later cannot be forgotten. A mapping's
keys are strings, and a list comes back as a tuple.
"""

import hashlib
import json
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_SCALARS = (bool, int, float, str, type(None))


def _parts(value: Any) -> tuple[str, Mapping[str, Any]]:
    """What kind of container this is, and what it holds by name."""
    if is_dataclass(value):
        kind = f"{type(value).__module__}:{type(value).__name__}"
        return kind, {own.name: getattr(value, own.name) for own in fields(value)}
    if isinstance(value, Mapping):
        return "mapping", value
    if type(value) in (tuple, list):
        return "tuple", {str(place): part for place, part in enumerate(value)}
    raise TypeError(f"A {type(value).__name__} is not a frozen value.")


def fingerprint(*values: Any) -> str:
    """A digest that changes if anything in the values does."""
    known: dict[int, bytes] = {}  # Several values often hold the same large data.

    def digest(value: Any) -> bytes:
        if isinstance(value, os.PathLike):
            value = os.fsdecode(value)
        if isinstance(value, _SCALARS):
            return hashlib.sha256(json.dumps(value).encode()).digest()
        if id(value) not in known:
            if isinstance(value, np.ndarray | np.generic):
                total = hashlib.sha256(f"{value.dtype}{value.shape}".encode())
                total.update(np.ravel(value).view(np.uint8).data)
            else:
                kind, parts = _parts(value)
                total = hashlib.sha256(json.dumps([kind, *parts]).encode())
                total.update(b"".join(map(digest, parts.values())))
            known[id(value)] = total.digest()
        return known[id(value)]

    return digest(values).hex()


def to_arrays(value: Any, given: Sequence[Any] = ()) -> dict[str, np.ndarray]:
    """The value as arrays for `numpy.savez`, less the `given` objects, which the reader has."""
    arrays: dict[str, np.ndarray] = {}
    nodes: list[Any] = []
    places = {id(known): place for place, known in enumerate(given)}

    def add(value: Any) -> Any:
        if isinstance(value, _SCALARS):
            return value
        if id(value) not in places:
            if isinstance(value, np.ndarray | np.generic):
                arrays[name := f"array_{len(arrays)}"] = np.asarray(value)
                nodes.append(["array" if isinstance(value, np.ndarray) else "scalar", name])
            else:
                kind, parts = _parts(value)
                nodes.append([kind, {name: add(part) for name, part in parts.items()}])
            places[id(value)] = len(given) + len(nodes) - 1
        return [places[id(value)]]

    add((value,))
    return arrays | {"layout": np.frombuffer(json.dumps(nodes).encode(), np.uint8)}


def from_arrays(arrays: Mapping[str, np.ndarray], given: Sequence[Any] = ()) -> Any:
    """The inverse of `to_arrays`. Unlike a pickle, it builds only this package's dataclasses."""
    made = list(given)
    for kind, content in json.loads(arrays["layout"].tobytes()):
        if kind in ("array", "scalar"):
            made.append(arrays[content] if kind == "array" else arrays[content][()])
            continue
        parts = {k: made[v[0]] if isinstance(v, list) else v for k, v in content.items()}
        if kind in ("mapping", "tuple"):
            made.append(parts if kind == "mapping" else tuple(parts.values()))
            continue
        module, name = kind.split(":")
        build = getattr(sys.modules.get(module), name, None)
        if not (module.startswith("nncgp.") and isinstance(build, type) and is_dataclass(build)):
            raise ValueError(f"{kind} is not one of our dataclasses.")
        made.append(build(**parts))
    return made[-1][0]
