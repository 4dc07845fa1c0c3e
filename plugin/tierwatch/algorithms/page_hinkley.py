"""The Page-Hinkley test for a fall in the mean, with the two self-adaptive thresholds of Zhang et al. (2010)."""

import math
from typing import Literal

import numpy as np

from tierwatch.algorithms.jit import kernel

Threshold = Literal["fixed", "mean", "onset"]
"""Lambda itself; f times the running mean; or f times the mean at the moment when the fall began."""

THRESHOLDS: tuple[Threshold, ...] = ("fixed", "mean", "onset")
COUNT, MEAN, SUM, HIGHEST, ONSET_MEAN = range(5)
STATE = 5
TOLERANCE = 0.01


@kernel
def observe(state: np.ndarray, value: float, threshold: int, factor: float) -> bool:
    """Whether a change is detected. `threshold` indexes THRESHOLDS; `factor` is lambda or f."""
    falling = state[HIGHEST] > state[SUM]
    state[COUNT] += 1
    state[MEAN] += (value - state[MEAN]) / state[COUNT]
    state[SUM] += value - state[MEAN] + TOLERANCE
    state[HIGHEST] = max(state[HIGHEST], state[SUM])
    if not falling:
        state[ONSET_MEAN] = state[MEAN]
    scale = 1.0 if threshold == 0 else state[MEAN] if threshold == 1 else state[ONSET_MEAN]
    return state[HIGHEST] - state[SUM] > factor * scale


def rearm(state: np.ndarray, memory: int) -> None:
    """Begin a new test, with the mean of about the last `memory` values."""
    state[COUNT], state[SUM], state[HIGHEST] = min(state[COUNT], memory), 0.0, 0.0


@kernel
def weighted_spread(distances: np.ndarray, gaps: np.ndarray) -> float:
    """The test variable. It falls when outliers come close together, in space and in time."""
    mean, total = distances.mean(), 0.0
    for i in range(len(distances)):
        total += (1 + math.log(gaps[i])) * (distances[i] - mean) ** 2
    return math.sqrt(total / len(distances))
