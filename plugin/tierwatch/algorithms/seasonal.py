"""What a series usually does at this hour, from the same hour of earlier days.

A history has shape (DAYS, slots a day, 4) and is indexed by the local day modulo DAYS. Faults are kept in it,
flagged: they are passed over until they are the rule, so that a habit is learned and an accident is not.
"""

import math

import numpy as np

from tierwatch.algorithms.jit import kernel

DAYS = 22
LOW, MEAN, HIGH, FLAGGED = range(4)
_LIKE_DAYS = 7
_HABIT = 4
_WEEKS = 3


@kernel(inline="always")
def is_weekend(day: int) -> bool:
    return (day + 3) % 7 >= 5  # day 0 was a Thursday


@kernel
def median(values: np.ndarray, count: int) -> float:
    """Of the first few values, which it sorts."""
    for i in range(1, count):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return (values[(count - 1) // 2] + values[count // 2]) / 2


@kernel
def usual(history: np.ndarray, day: int, slot: int, scratch: np.ndarray) -> tuple[float, float, float, int]:
    """The usual low, mean and high of a slot, and from how many days of its kind (workday or weekend).

    The slot may lie just outside the day. With no day of its kind yet, the other kind stands in.
    """
    day, slot = day + slot // history.shape[1], slot % history.shape[1]
    for weekend in (is_weekend(day), not is_weekend(day)):
        count = _gather(history, day, slot, weekend, True, scratch)
        if scratch[FLAGGED, :count].sum() < _HABIT:
            count = _gather(history, day, slot, weekend, False, scratch)
        if count:
            low, mean, high = median(scratch[LOW], count), median(scratch[MEAN], count), median(scratch[HIGH], count)
            # What happened on each of the last three such weekdays is a habit too.
            weekly_low, weekly_high = -math.inf, math.inf
            for week in range(1, _WEEKS + 1):
                then = history[(day - 7 * week) % DAYS, slot]
                if math.isnan(then[MEAN]):
                    return low, mean, high, count * (weekend == is_weekend(day))
                weekly_low, weekly_high = max(weekly_low, then[LOW]), min(weekly_high, then[HIGH])
                scratch[MEAN, week - 1] = then[MEAN]
            if weekly_low < low or weekly_high > high:
                mean = median(scratch[MEAN], _WEEKS)
            return min(low, weekly_low), mean, max(high, weekly_high), count
    return math.nan, math.nan, math.nan, 0


@kernel
def _gather(history: np.ndarray, day: int, slot: int, weekend: bool, flagged_too: bool, scratch: np.ndarray) -> int:
    count = 0
    for earlier in range(day - 1, day - DAYS, -1):
        row = earlier % DAYS
        if is_weekend(earlier) != weekend or math.isnan(history[row, slot, MEAN]):
            continue
        if flagged_too or not history[row, slot, FLAGGED]:
            for column in range(4):
                scratch[column, count] = history[row, slot, column]
            count += 1
            if count == _LIKE_DAYS:
                break
    return count


@kernel
def remember(cell: np.ndarray, seen: float, value: float, sustained: float, flagged: bool) -> None:
    """Add a window to its slot, which has had `seen` before it."""
    if seen == 0 or math.isnan(cell[MEAN]):
        cell[LOW], cell[MEAN], cell[HIGH], cell[FLAGGED] = sustained, value, sustained, flagged
    else:
        cell[LOW], cell[HIGH] = min(cell[LOW], sustained), max(cell[HIGH], sustained)
        cell[MEAN] += (value - cell[MEAN]) / (seen + 1)
        cell[FLAGGED] = max(cell[FLAGGED], flagged)
