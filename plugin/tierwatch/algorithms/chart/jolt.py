"""Whether any sample of a window misses a close forecast by far more than it does in a bad hour.

A bad hour is the worst in ten of the last three weeks. No single fault can move that, so the next one is found too.
"""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.state import (
    DOWN,
    FORECAST_WINDOWS,
    JOLT,
    SPARSE,
    UP,
    Memory,
    Series,
    Trial,
    Tuning,
    Window,
)
from tierwatch.algorithms.jit import kernel
from tierwatch.algorithms.seasonal import FALL, MEAN, RISE, Usual

_BAD_HOUR = 0.9
_LEAST_SLOTS = 20
_HABIT_MARGIN = 1.5
_MOST_NOISE = 3.0
_POISSON_SIGMAS = 6.0


@kernel
def measure_jolt(
    memory: Memory, window: Window, usual: Usual, series: Series, tuning: Tuning, scratch: np.ndarray, trial: Trial
) -> float:
    """Returns the forecast: the usual value, plus the gap that the last windows have kept from it."""
    count = min(int(memory.last_count), FORECAST_WINDOWS)
    if count == 0 or math.isnan(window.highest):
        return math.nan
    for back in range(count):
        scratch[back] = memory.last_values[back]
    lately = forecast = seasonal.median(scratch, count)
    mean = lately if math.isnan(usual.mean) else usual.mean
    if not math.isnan(usual.mean):
        for back in range(count):
            scratch[back] = memory.last_gaps[back]
        forecast = mean + seasonal.median(scratch, count)
    if not memory.tail or series.counts and mean < SPARSE:
        return forecast
    # Neither staying where it was nor going back to the usual value is a jolt.
    top, bottom = max(forecast, mean, lately), min(forecast, mean, lately)
    trial.zero[JOLT, UP], trial.excess[JOLT, UP] = top, window.highest - top
    trial.zero[JOLT, DOWN], trial.excess[JOLT, DOWN] = bottom, bottom - window.lowest
    for side in (UP, DOWN):
        bad, habit = max(memory.bad_miss[side], memory.bad_miss[1 - side] / 2), usual.rise if side == UP else usual.fall
        limit = tuning.jolt * bad * memory.tail
        if side == UP:
            limit *= 1 + tuning.burstiness * min(bad / max(memory["size"], 1e-12), _MOST_NOISE)
        if series.counts:
            limit = max(limit, _POISSON_SIGMAS * math.sqrt(abs(trial.zero[JOLT, side]) + 1))
        trial.known[JOLT, side] = max(bad, habit)
        trial.allowed[JOLT, side] = max(limit, _HABIT_MARGIN * habit, tuning.least_change * abs(trial.zero[JOLT, side]))
    return forecast


@kernel
def learn_jolt(memory: Memory, cell: np.ndarray, window: Window, usual: Usual, forecast: float) -> None:
    place = int(memory.last_count) % FORECAST_WINDOWS
    memory.last_values[place] = window.value
    memory.last_gaps[place] = 0.0 if math.isnan(usual.mean) else window.value - usual.mean
    memory.last_count += 1
    if not math.isnan(forecast):
        rise, fall = max(window.highest - forecast, 0.0), max(forecast - window.lowest, 0.0)
        cell[RISE] = cell[RISE] if cell[RISE] > rise else rise
        cell[FALL] = cell[FALL] if cell[FALL] > fall else fall


@kernel
def review_misses(memory: Memory, past: np.ndarray) -> None:
    """Take a bad hour's miss from the history, and the tail: how many times a middling hour's it is."""
    rises, falls, worst, sizes = np.empty((4, past.shape[0] * past.shape[1]))
    count = 0
    for day in range(past.shape[0]):
        for slot in range(past.shape[1]):
            if not math.isnan(past[day, slot, RISE]):
                rises[count], falls[count] = past[day, slot, RISE], past[day, slot, FALL]
                worst[count], sizes[count] = max(rises[count], falls[count]), abs(past[day, slot, MEAN])
                count += 1
    middling = _quantile(worst, count, 0.5) if count >= min(_LEAST_SLOTS, len(rises) // 2) else 0.0
    memory.tail = _quantile(worst, count, _BAD_HOUR) / middling if middling > 0 else 0.0
    if memory.tail:
        memory.bad_miss[UP], memory.bad_miss[DOWN] = (
            _quantile(rises, count, _BAD_HOUR),
            _quantile(falls, count, _BAD_HOUR),
        )
        memory["size"] = _quantile(sizes, count, 0.5)


@kernel
def _quantile(values: np.ndarray, count: int, share: float) -> float:
    """Of the first few values, by Hoare's selection: numba takes seconds to compile numpy's."""
    wanted, first, last = int(share * (count - 1) + 0.5), 0, count - 1
    while first < last:
        pivot, left, right = values[wanted], first, last
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        first, last = left if right < wanted else first, right if left > wanted else last
    return values[wanted]
