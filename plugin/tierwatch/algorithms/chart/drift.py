"""Whether a series has crept away from where it stood days or weeks ago. The other tests follow a slow change."""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.state import (
    DOWN,
    DRIFT,
    DRIFT_DAYS,
    UP,
    Memory,
    Series,
    Trial,
    Window,
    chance_within,
    root,
)
from tierwatch.algorithms.jit import kernel
from tierwatch.times import HOUR

_HORIZONS = (2, 4, 8, 16, 32)
_REFERENCE_DAYS = 14
_LEAST_DAYS = 7
_IDLE = 1e-9  # the level of an empty day, since 0 stands for an unknown one
_LEAST_CHANGE = 0.2  # of the root: up by 44%, or down by 36%
_PACE_DAYS = 40  # past the longest horizon, so that a growth which has always gone on stays inside


@kernel
def level_of_last_day(past: np.ndarray, day: int, slot: int, scratch: np.ndarray) -> float:
    """The root of the median of the 24 hours before this slot."""
    slots, count = past.shape[1], 0
    for earlier in range(day * slots + slot - slots, day * slots + slot):
        mean = past[earlier // slots % seasonal.DAYS, earlier % slots, seasonal.MEAN]
        if not math.isnan(mean):
            scratch[count], count = mean, count + 1
    return max(root(seasonal.median(scratch, count)), _IDLE) if count >= 0.8 * slots else math.nan


@kernel
def review_days(memory: Memory, today: int) -> None:
    """Each horizon has the fortnight before it as its reference. Keep the nearest limit on each side."""
    for side in (UP, DOWN):
        sign, nearest = 1 - 2 * side, math.inf
        memory.drift_days[side] = 0
        for horizon in _HORIZONS:
            low, high, count = math.inf, -math.inf, 0
            for back in range(horizon + 1, horizon + 1 + _REFERENCE_DAYS):
                level = memory.daily[(today - back) % DRIFT_DAYS]
                if level > 0:
                    low, high, count = min(low, level), max(high, level), count + 1
            edge = high if side == UP else low
            allowed = max(_LEAST_CHANGE * edge, _PACE_DAYS * (high - low) / max(count - 1, 1))
            if count >= _LEAST_DAYS and high > 2 * _IDLE and sign * edge + allowed < nearest:
                nearest = sign * edge + allowed
                memory.drift_base[side], memory.drift_allowed[side], memory.drift_days[side] = edge, allowed, horizon


@kernel
def measure_drift(memory: Memory, window: Window, series: Series, trial: Trial) -> None:
    """The last day must lie beyond the limit, and the series must still be there."""
    for side in (UP, DOWN):
        # A share of the level means nothing where the level may be zero.
        if memory.drift_days[side] and not memory.signed and not math.isnan(memory.day_level):
            sign, base = 1 - 2 * side, memory.drift_base[side]
            allowed = max(memory.drift_allowed[side], chance_within(max(HOUR, series.window), series))
            trial.zero[DRIFT, side], trial.allowed[DRIFT, side] = base, allowed
            trial.excess[DRIFT, side] = min(sign * (memory.day_level - base), sign * (root(window.sustained) - base))
