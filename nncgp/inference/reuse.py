"""Running a stage, unless its value is already known.

A value is filed under the fingerprint of the stage's own arguments. A stage sees nothing else, so
whatever is reused is what it would have computed.
"""

from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from nncgp.base.frozen import fingerprint
from nncgp.base.workers import Workers
from nncgp.inference.protocol import Stage, Value
from nncgp.model.settings import Settings

# The values of all runs and fits that this process still holds.
_in_memory: WeakValueDictionary[str, Any] = WeakValueDictionary()


def without_sampling(settings: Settings) -> Settings:
    """The settings for the stages before sampling, which then serve any seed and any length."""
    return settings.replace(seed=0, chains=1, draws=None)


def run_stage(
    known: dict[str, Any], workers: Workers, stage: Callable[..., Stage[Value]], *arguments: Any
) -> Stage[Value]:
    """The value of `stage(*arguments, workers)`, which is added to the run's `known` values."""
    key = fingerprint(stage.__name__, *arguments)
    value = known.get(key) or _in_memory.get(key) or (yield from stage(*arguments, workers))
    known[key] = _in_memory[key] = value
    return value
