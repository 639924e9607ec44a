"""A record of costly results, from which a killed run is replayed.

A seed fixes every step of the collapsed sampler. So its checkpoint is just the result of each pass
over all the data: resuming runs the same steps again, looks each one up, and gives the same draws.
The gibbs sampler replays its survey in this way.
"""

import zlib
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


class ReplayLog:
    """Results in the order in which they were asked for, each with a checksum of its question."""

    def __init__(self, saved: Mapping[str, np.ndarray] | None = None) -> None:
        self._done: list[tuple[int, np.ndarray]] = []
        self._ahead: deque[tuple[int, np.ndarray]] = deque()
        if saved:
            answers = np.split(saved["answers"], np.cumsum(saved["sizes"])[:-1])
            self._ahead.extend(zip(saved["questions"].tolist(), answers, strict=False))

    def answer(
        self, question: np.ndarray, compute: Callable[[], ArrayLike], dtype: DTypeLike = float
    ) -> np.ndarray:
        """The recorded result, flattened, if `question` is the next on record; else a new one."""
        checksum = zlib.crc32(question.tobytes())
        if self._ahead and self._ahead[0][0] == checksum:
            self._done.append(self._ahead.popleft())
        else:
            self._ahead.clear()  # Another machine may round differently; its record is void.
            self._done.append((checksum, np.asarray(compute(), dtype).ravel().view(np.uint8)))
        # Copied only if the answers before it in a checkpoint have left it unaligned.
        return np.require(self._done[-1][1].view(dtype), requirements="A")

    def __len__(self) -> int:
        return len(self._done) + len(self._ahead)

    def again(self) -> "ReplayLog":
        """A log that replays what this one has answered so far."""
        log = ReplayLog()
        log._ahead.extend(self._done or self._ahead)
        return log

    def arrays(self) -> dict[str, np.ndarray]:
        """The record, for a checkpoint."""
        entries = [*self._done, *self._ahead]
        return {
            "questions": np.array([checksum for checksum, _ in entries], dtype=np.int64),
            "sizes": np.array([len(answer) for _, answer in entries], dtype=np.int64),
            "answers": np.concatenate([np.zeros(0, np.uint8), *(answer for _, answer in entries)]),
        }
