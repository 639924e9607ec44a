"""Numbers such as -999 that mark a gap although the file does not say so."""

import numpy as np

from nncgp.base.arrays import Floats
from nncgp.data.sensor import Sensor

# No instrument measures these by chance. The others are ordinary in some data.
_GLARING = [-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999, -9999999]
_GLARING += [9999, 9999.9, 9999.99, 99999, 999999, -32768, -32767, 32767, 65535, -2147483647]
_GLARING += [-2147483648, 2147483647, -8888, -7777]
_SUSPECT = [-99, -99.9, -99.99, -888, 99, 99.9, 99.99, 999, 999.9, 999.99]
_ABSURD = 1e30
_HUGE = [1e20, -1e20, 1e10, -1e10, 1e15, -1e15]
_MARKS = np.array(sorted(_GLARING + _SUSPECT + _HUGE))


def equal(values: Floats, marks: list[float]) -> np.ndarray:
    """Which values are one of the marks, in double or in single precision."""
    if not marks:
        return np.zeros(len(values), dtype=bool)
    with np.errstate(over="ignore"):
        return np.isin(values, [*marks, *np.array(marks, dtype=np.float32).astype(float)])


def marked(values: Floats, sensor: Sensor) -> np.ndarray:
    """Which values are among those that the user lists under `missing`."""
    return equal(values, [mark for mark in sensor.missing or () if not isinstance(mark, str)])


def _present(values: Floats) -> list[float]:
    distinct = np.unique(values[np.abs(values) >= 99])
    if not len(distinct):
        return []
    marks = _MARKS[np.isin(_MARKS, distinct) | np.isin(_MARKS.astype(np.float32), distinct)]
    return marks.tolist() + distinct[np.abs(distinct) >= _ABSURD][:5].tolist()


def judge(values: Floats, packed: bool = False) -> tuple[list[float], list[float]]:
    """The fill values among finite `values`: those that stand apart, and those in doubt.

    A depth of -999 m among depths from 0 to -5000 is data, so a mark must lie well outside the
    bulk of the other values. One that lies among them is in doubt. Small numbers are never marks
    among `packed` integers.
    """
    if not (marks := [mark for mark in _present(values) if not (packed and mark in _SUSPECT)]):
        return [], []
    rest = values[~equal(values, marks)]
    if not len(rest):
        return [mark for mark in marks if mark not in _SUSPECT], []
    low, high = np.quantile(rest, [0.01, 0.99])
    apart, doubtful = [], []
    for mark in marks:
        gap = max(low - mark, mark - high)
        margin = (3 if mark in _SUSPECT else 0.25) * (high - low)
        if mark in _SUSPECT:
            margin = max(margin, 0.1 * abs(mark))
        repeats = equal(values, [mark]).sum()
        # Among values that all differ, the same round number again and again is no accident.
        piled = repeats >= 5 and repeats > 5 * len(rest) / len(np.unique(rest))
        lone = np.abs(rest - mark).min() > 0.01 * abs(mark)
        extreme = not rest.min() < mark < rest.max()
        if lone and (extreme or piled) and (gap > margin or mark < 0 <= low):
            apart.append(mark)
        elif mark not in _SUSPECT or (lone and (piled or gap > margin)):
            doubtful.append(mark)
    return apart, doubtful
