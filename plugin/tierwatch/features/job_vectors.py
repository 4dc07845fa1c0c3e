"""The StrAP paper's job vector: six durations, and whether each stage was reached."""

from typing import Literal

import numpy as np

from tierwatch.features.blocks import State

_SCALED_ON = 1000


class JobVectors:
    """`log` takes each stage's own duration on a log scale, since they span six orders of magnitude.

    `paper` measures transfer and CE accept from the start of waiting, and takes z-scores. A worker cannot see
    the whole stream, so their mean and spread are those of the first jobs.
    """

    def __init__(self, scale: Literal["log", "paper"]) -> None:
        self._scale = scale
        self._sums = np.zeros((3, 6))

    def vectors(self, durations: np.ndarray) -> np.ndarray:
        reached, seconds = ~np.isnan(durations), np.nan_to_num(durations)
        if self._scale == "log" or not len(seconds):
            return np.hstack([np.log10(1 + seconds), reached])
        seconds[:, 1:4] = seconds[:, 1:4].cumsum(axis=1) * reached[:, 1:4]
        counted = (self._sums[0, 0] + np.arange(len(seconds)) < _SCALED_ON)[:, None, None]
        terms = np.stack([np.ones_like(seconds), seconds, seconds**2], axis=1) * counted
        sums = np.concatenate([self._sums[None], terms]).cumsum(axis=0)[1:]
        self._sums = sums[-1]
        mean, mean_square = sums[:, 1] / sums[:, 0], sums[:, 2] / sums[:, 0]
        return np.hstack([(seconds - mean) / np.sqrt(np.maximum(mean_square - mean**2, 1)), reached])

    def save(self) -> State:
        return {"sums": self._sums}

    def restore(self, state: State) -> None:
        self._sums = state["sums"]
