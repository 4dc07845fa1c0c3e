"""The robust control chart: one window of one series at a time, with no look ahead.

Three tests each watch both sides. A *blip* (the window itself) must be a record. A *sustained* value (the median
of the last few) must leave the range that the series has kept to, or the range that it keeps to at this hour.
Each test learns how far the series normally reaches. What an anomaly reached is learned only once it is over,
and only in part, so that a fault that comes back is found again.
"""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.level import accept_level, judge_level, learn, measure
from tierwatch.algorithms.chart.silence import floor_at_any_hour, judge_silence
from tierwatch.algorithms.chart.state import (
    ABOVE,
    AGE,
    BELOW,
    CENTRE,
    COLUMNS,
    DAY_NOW,
    EPISODE,
    EXPECTED,
    FINE,
    LASTED,
    LEARNING,
    LOWER,
    MISSED,
    NEWNESS,
    NIGHTS,
    QUIET,
    RECENT,
    RECENT_COUNT,
    SCALARS,
    SCORE,
    SEEN,
    SILENCE,
    SILENT,
    SLOT_NOW,
    SLOT_SEEN,
    UNKNOWN,
    UPPER,
    VERDICT,
    Series,
    Tuning,
    Windows,
)
from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR, WEEK

__all__ = [
    "ABOVE",
    "AGE",
    "BELOW",
    "COLUMNS",
    "EXPECTED",
    "FINE",
    "LASTED",
    "LEARNING",
    "LOWER",
    "NEWNESS",
    "RECENT",
    "SCALARS",
    "SCORE",
    "SILENCE",
    "UNKNOWN",
    "UPPER",
    "VERDICT",
    "Series",
    "Tuning",
    "Windows",
    "judge",
]


@kernel
def judge(
    scalars: np.ndarray,
    reach: np.ndarray,
    recent: np.ndarray,
    history: np.ndarray,
    windows: Windows,
    series: Series,
    tuning: Tuning,
) -> np.ndarray:
    """Judge and then learn each window. Returns shape (series, window, COLUMNS)."""
    out = np.full((*windows.values.shape, COLUMNS), np.nan)
    scratch, excess, allowed = np.empty((4, RECENT)), np.empty((3, 2)), np.empty((3, 2))
    slot_length = DAY / history.shape[2]
    for row in range(len(scalars)):
        own, past = scalars[row], history[row]
        for column in range(len(windows.local)):
            value, found = windows.values[row, column], out[row, column]
            found[VERDICT] = UNKNOWN
            if math.isnan(value):
                continue
            local = windows.local[column]
            day, slot = int(local // DAY), int(local % DAY // slot_length)
            _turn_to(own, past, day, slot)
            span = min(tuning.samples / windows.samples[row, column], tuning.span / series.window)
            sustained = _sustained(own, recent[row], value, int(span + 0.5) | 1, scratch[0])
            position = (local % DAY + series.window / 2) / slot_length - slot - 0.5
            low, expected, high, like_days = _usual_now(own, past, day, slot, position, scratch)
            learning = windows.training[row, column] or own[AGE] < tuning.warm_up and own[SEEN] < 700 or own[SEEN] < 12
            measure(own, reach[row], value, sustained, low, high, like_days, series, tuning, excess, allowed)
            judge_level(own, reach[row], expected, low, high, like_days, excess, allowed, series, found)
            if learning:
                found[VERDICT], found[SCORE] = LEARNING, 0.0
            if not series.upward_only:
                floor = low if like_days or value != 0 else floor_at_any_hour(own, past, day, scratch)
                judge_silence(own, value, floor, windows.training[row, column], series, tuning, found)
            if windows.muted[row, column]:
                own[QUIET] = own[MISSED] = own[RECENT_COUNT] = 0
                continue
            learn(own, reach[row], value, sustained, expected, excess, allowed, series, tuning, found)
            seasonal.remember(
                past[day % seasonal.DAYS, slot], own[SLOT_SEEN], value, sustained, found[VERDICT] >= ABOVE
            )
            own[SLOT_SEEN] += 1
            own[NIGHTS] += series.window * (local % DAY < 5 * HOUR)
            if own[EPISODE] >= max(tuning.accept_after, 12 * series.window) and found[VERDICT] in (ABOVE, BELOW):
                accept_level(own, reach[row], past, sustained)
            if own[SILENT] and own[QUIET] >= max(WEEK, 12 * series.window):
                own.fill(0)
                reach[row].fill(0)
                past.fill(np.nan)
    return out


@kernel
def _turn_to(own: np.ndarray, past: np.ndarray, day: int, slot: int) -> None:
    if own[SEEN] and day > own[DAY_NOW]:
        for new in range(max(int(own[DAY_NOW]) + 1, day - seasonal.DAYS + 1), day + 1):
            past[new % seasonal.DAYS].fill(np.nan)
    if day != own[DAY_NOW] or slot != own[SLOT_NOW]:
        own[SLOT_SEEN] = 0
    own[DAY_NOW], own[SLOT_NOW] = max(day, own[DAY_NOW]), slot


@kernel
def _sustained(own: np.ndarray, recent: np.ndarray, value: float, span: int, scratch: np.ndarray) -> float:
    recent[int(own[RECENT_COUNT]) % RECENT] = value
    own[RECENT_COUNT] += 1
    count = min(span, int(own[RECENT_COUNT]), RECENT)
    for back in range(count):
        scratch[back] = recent[(int(own[RECENT_COUNT]) - 1 - back) % RECENT]
    return seasonal.median(scratch, count)


@kernel
def _usual_now(
    own: np.ndarray, past: np.ndarray, day: int, slot: int, position: float, scratch: np.ndarray
) -> tuple[float, float, float, int]:
    """The range takes in the nearer neighbouring slot, since habits do not keep to the minute."""
    low, mean, high, like_days = seasonal.usual(past, day, slot, scratch)
    if math.isnan(mean):
        return math.nan, own[CENTRE], math.nan, 0
    for step in (-1, 1):
        if past.shape[1] > 1 and step * position >= 0:
            other_low, other_mean, other_high, _ = seasonal.usual(past, day, slot + step, scratch)
            if not math.isnan(other_mean):
                low, high = min(low, other_low), max(high, other_high)
                mean += (other_mean - mean) * min(abs(position), 0.5)
    # One day proves no habit: it may have been a fault itself.
    return low, mean, high, like_days * (like_days > 1)
