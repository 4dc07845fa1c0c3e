"""What each metric usually is at this time of day, and by how much it usually misses that."""

import math

import numpy as np

from tierwatch.algorithms.jit import kernel

DAYS, RECENT = 7, 12
FEWEST_HOURS = 12
_ORDINARY = 0.9
"""The tolerance holds in this share of hours. By the hour, it means the same whatever the window."""
_OF_LARGEST = 0.03
_RESTLESS_HOURS, _MOST_WIDENING = 4, 2
_HABIT = 3
_HABIT_MARGIN = 1.25
_BURST = 4


@kernel
def predict(values: np.ndarray, columns: np.ndarray, first: int, day: int) -> np.ndarray:
    """Two predictions for the rows from `first` on, of shape (2, row, column).

    The first is the median of the same time on the last DAYS days. The second adds the median miss of the last
    RECENT rows, so it follows a lasting change. With no earlier day, both are the median of those rows.
    """
    predicted = np.empty((2, len(values) - first, len(columns)))
    start = max(0, first - RECENT)
    misses, ordered = np.empty(len(values) - start), np.empty(RECENT)
    for position, column in enumerate(columns):
        series = values[:, column]
        for row in range(start, len(values)):
            usual = _median(series, row - day, day, DAYS, ordered)
            misses[row - start] = series[row] - usual
            if row >= first:
                expected = usual + _median(misses, row - start - 1, 1, RECENT, ordered)
                if math.isnan(usual):
                    usual = expected = _median(series, row - 1, 1, RECENT, ordered)
                predicted[0, row - first, position] = usual
                predicted[1, row - first, position] = usual if math.isnan(expected) else expected
    return predicted


@kernel(inline="always")
def _median(series: np.ndarray, last: int, step: int, count: int, ordered: np.ndarray) -> float:
    known = 0
    for row in range(last, max(-1, last - count * step), -step):
        value = series[row]
        if not math.isnan(value):
            # Without a branch on the data, which no processor could predict.
            for place in range(known):
                ordered[place], value = min(ordered[place], value), max(ordered[place], value)
            ordered[known] = value
            known += 1
    return (ordered[(known - 1) // 2] + ordered[known // 2]) / 2 if known else math.nan


def tolerance(peaks: np.ndarray, day: int) -> np.ndarray:
    """The ordinary miss in the coming hour, from the largest miss of each hour so far (the last axis).

    It is wider after a restless day, and around the time of a daily or weekly job. NaN with too few hours.
    """
    ordered, known = np.sort(peaks), (~np.isnan(peaks)).sum(axis=-1, keepdims=True)
    ordinary = np.take_along_axis(ordered, (_ORDINARY * known).astype(int), -1)[..., 0]
    largest = np.take_along_axis(ordered, known - 1, -1)[..., 0]
    ordinary = np.maximum(ordinary, _OF_LARGEST * largest)
    # Bounded, or a day's first outages would excuse its later ones.
    restless = np.minimum(np.sort(np.fmax(peaks[..., -24:], 0))[..., -_RESTLESS_HOURS], _MOST_WIDENING * ordinary)
    days_ago = np.array([*range(1, DAYS + 1), 2 * DAYS])
    hours = np.minimum(np.arange(-1, 2)[:, None] - day * days_ago, -1)
    at_this_time = np.fmax(np.fmax.reduce(peaks[..., hours], axis=-2), 0)
    most_days = np.sort(at_this_time[..., :DAYS])[..., -_HABIT]
    two_days, two_weeks = at_this_time[..., :2].min(axis=-1), at_this_time[..., -2:].min(axis=-1)
    widest = np.maximum.reduce(
        [ordinary, restless, np.maximum.reduce([most_days, two_days, two_weeks]) / _HABIT_MARGIN]
    )
    return np.where(known[..., 0] >= FEWEST_HOURS, widest, np.nan)


def is_bursty(peaks: np.ndarray, day: int) -> np.ndarray:
    """Which rows of hourly misses have, on most days, one far above their ordinary miss. One fault makes none so."""
    days = peaks[:, peaks.shape[1] % day :].reshape(len(peaks), -1, day)
    # Hours with no miss are left out, or a count that is mostly zero would burst with every event.
    return _lower_median(np.fmax.reduce(days, axis=2)) > _BURST * _lower_median(np.where(peaks > 0, peaks, np.nan))


def _lower_median(rows: np.ndarray) -> np.ndarray:
    return np.sort(rows)[np.arange(len(rows)), ((~np.isnan(rows)).sum(axis=1) - 1) // 2]
