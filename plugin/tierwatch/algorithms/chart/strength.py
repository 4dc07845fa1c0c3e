"""How strong an anomaly is among those of many series: how far it goes, for how long, and how steady its series is."""

import math
from typing import Any

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.jit import kernel
from tierwatch.times import HOUR, WEEK

STEPS = 0.1 * 1.1 ** np.arange(72)
"""The strengths at which anomalies are counted."""

MEMORY = np.dtype(
    [
        # Fading sums of the series' squared departures, and of its windows.
        *[(name, "f8") for name in ("squares", "windows")],
        # The present anomaly. It is weighed by how wild the series was before it.
        *[(name, "f8") for name in ("side", "lasted", "calm", "wildness", "alone", "strength", "counted")],
    ]
)

_LEAST_WILDNESS = 0.2
_LONGEST = 2.5 * HOUR  # what is not strong by then is not made so by going on
_CROWD = 3


@kernel
def strengths(
    memories: np.ndarray, departures: np.ndarray, sides: np.ndarray, muted: np.ndarray, window: float, tally: np.ndarray
) -> np.ndarray:
    """Shapes (series, window). A departure is a log ratio, NaN if unknown; a side is 1 or -1 in an anomaly, else 0.

    `tally` counts the anomalies that reach each of `STEPS`, a crowd as one.
    """
    result, scratch, reached = np.zeros(departures.shape), np.empty(len(memories)), np.zeros(len(STEPS))
    for column in range(departures.shape[1]):
        for row in range(len(memories)):
            if not math.isnan(departures[row, column]):
                _follow(memories[row], departures[row, column], sides[row, column], muted[row, column], window)
        for side in (1, -1):
            _join_crowd(memories, sides[:, column], side, scratch)
            for row in range(len(memories)):
                memory = memories[row]
                if sides[row, column] == side:
                    result[row, column] = memory.strength
                    while memory.counted < len(STEPS) and memory.strength >= STEPS[int(memory.counted)]:
                        reached[int(memory.counted)] += not muted[row, column]
                        memory.counted += 1
            for step in range(len(STEPS)):
                tally[step] += 1 if reached[step] >= _CROWD else reached[step]
                reached[step] = 0
    return result


@kernel
def _follow(memory: Any, departure: float, side: int, muted: bool, window: float) -> None:
    if side:
        if side != memory.side:
            memory.side, memory.wildness = side, _LEAST_WILDNESS + math.sqrt(memory.squares / max(memory.windows, 1))
            memory.lasted = memory.alone = memory.strength = memory.counted = 0
        memory.alone += departure / memory.wildness * min(window, max(_LONGEST - memory.lasted, 0)) / HOUR
        memory.strength, memory.calm = max(memory.strength, memory.alone), 0
        memory.lasted += window
    else:
        memory.calm += window
        if memory.calm >= max(HOUR, 2 * window):
            memory.side = 0
    if not muted:
        fading = 0.5 ** (window / WEEK)
        memory.squares, memory.windows = memory.squares * fading + departure**2, memory.windows * fading + 1


@kernel
def _join_crowd(memories: np.ndarray, sides: np.ndarray, side: int, scratch: np.ndarray) -> None:
    """Those that began lately on one side add up as independent errors do: n of them are root n times as strong."""
    count = 0
    for row in range(len(memories)):
        if sides[row] == side and memories[row].lasted <= _LONGEST:
            scratch[count], count = memories[row].alone, count + 1
    if count < _CROWD:
        return
    seasonal.median(scratch, count)
    together = weakest = 0.0
    for size in range(_CROWD, count + 1):
        if scratch[count - size] * math.sqrt(size) > together:
            together, weakest = scratch[count - size] * math.sqrt(size), scratch[count - size]
    for row in range(len(memories)):
        if sides[row] == side and memories[row].lasted <= _LONGEST and memories[row].alone >= weakest:
            memories[row].strength = max(memories[row].strength, together)
