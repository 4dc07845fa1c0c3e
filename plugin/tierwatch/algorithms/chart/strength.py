"""How strong an anomaly is among those of many series: how far it goes, for how long, and how steady its series is."""

import math
from typing import Any

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR, WEEK

STEPS = 0.1 * 1.1 ** np.arange(72)
"""The strengths at which anomalies are counted."""

MEMORY = np.dtype(
    [
        # Fading sums of the series' squared departures, and of its windows.
        *[(name, "f8") for name in ("squares", "windows")],
        # How wild it was before an anomaly. That holds for a day, so the tenth fault of a day weighs as the first did.
        *[(name, "f8") for name in ("wildness", "holds_for")],
        # The present anomaly.
        *[(name, "f8") for name in ("side", "lasted", "calm", "alone", "strength", "counted")],
    ]
)

_LEAST_WILDNESS = 0.2
_LONGEST = 2.5 * HOUR  # what is not strong by then is not made so by going on
_WORSENING = 3.0
_CROWD = 10
_ONE_INCIDENT = 3  # so many at once are grouped, with those that follow within the hour


@kernel
def strengths(
    memories: np.ndarray,
    departures: np.ndarray,
    sides: np.ndarray,
    muted: np.ndarray,
    window: float,
    tally: np.ndarray,
    grouping: np.ndarray,
) -> np.ndarray:
    """Shapes (series, window). A departure is a log ratio, NaN if unknown; a side is 1 or -1 in an anomaly, else 0.

    `tally` counts the anomalies that reach each of `STEPS`, as the incidents that they would be. `grouping` has, for
    each side and step, the seconds for which more would join the last one.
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
                left = grouping[(1 - side) // 2, step] - window
                if left < 0 and reached[step] >= _ONE_INCIDENT:
                    tally[step], left = tally[step] + 1, HOUR
                elif left < 0:
                    tally[step] += reached[step]
                grouping[(1 - side) // 2, step], reached[step] = max(left, 0), 0
    return result


@kernel
def _follow(memory: Any, departure: float, side: int, muted: bool, window: float) -> None:
    memory.holds_for = max(0.0, memory.holds_for - window)
    if side:
        if side != memory.side:
            if not memory.holds_for:
                memory.wildness = _LEAST_WILDNESS + math.sqrt(memory.squares / max(memory.windows, 1))
                memory.holds_for = DAY
            memory.side = side
            memory.lasted = memory.alone = memory.strength = memory.counted = 0
        elif departure / memory.wildness * min(memory.lasted, _LONGEST) > _WORSENING * memory.alone * HOUR:
            memory.lasted = memory.alone = 0  # a fault on top of an old anomaly is weighed on its own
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
    """Ten that began lately on one side add up as independent errors do: to root ten times the weakest of them."""
    count = 0
    for row in range(len(memories)):
        if sides[row] == side and memories[row].lasted <= _LONGEST:
            scratch[count], count = memories[row].alone, count + 1
    if count < _CROWD:
        return
    seasonal.median(scratch, count)
    weakest = scratch[count - _CROWD]
    for row in range(len(memories)):
        if sides[row] == side and memories[row].lasted <= _LONGEST and memories[row].alone >= weakest / 2:
            memories[row].strength = max(memories[row].strength, weakest * math.sqrt(_CROWD))
