"""How far each metric ranges, how long it stands still, and whether it only ever grows."""

import numpy as np

from tierwatch.algorithms.jit import kernel

_HABIT = 3
_DAYS_A_RANK = 5
_DRIFT_DAYS = 7
_WIDTHS, _MARGIN = 1.5, 0.3
_COLLAPSE = 0.1
_PLAINLY = 2.0
_LIVELY = 0.5
_LEAST_SWING = 0.1
_FEWEST_RISES = 20
_RISES_A_FALL = 20
_LARGEST_SHARE = 100


@kernel
def run_lengths(holds: np.ndarray, known: np.ndarray, before: np.ndarray) -> np.ndarray:
    """For each row and column, how many rows running `holds` has held. Unknown rows neither count nor end a run."""
    lengths, running = np.empty(holds.shape, np.int32), before.copy()
    for row in range(len(holds)):
        for column in range(len(running)):
            if known[row, column]:
                running[column] = (running[column] + 1) * holds[row, column]
            lengths[row, column] = running[column]
    return lengths


def still_for(values: np.ndarray, before: np.ndarray) -> np.ndarray:
    """For the rows from the second on, how many running have repeated the one before."""
    known = ~np.isnan(values)
    repeats, both_known = values[1:] == values[:-1], known[1:] & known[:-1]
    return run_lengths(np.ascontiguousarray(repeats), np.ascontiguousarray(both_known), before)


def usual_range(values: np.ndarray, day: int) -> np.ndarray:
    """The least and greatest value of each column, but for a bad day or two.

    A slow leak would drag its range along. So a column that spent the last day wholly beyond its range of a week
    ago, or left out as a fault, keeps that older range.
    """
    highs, lows = _by_day(np.fmax, values, day), _by_day(np.fmin, values, day)
    older = slice(max(len(highs) - _DRIFT_DAYS, (len(highs) + 1) // 2))
    old_high, old_low = _habitual(highs[older]), -_habitual(-lows[older])
    is_unknown = np.isnan(highs[-1]) & ~np.isnan(old_high)
    low = np.where((highs[-1] < old_low) | is_unknown, old_low, -_habitual(-lows))
    return np.array([low, np.where((lows[-1] > old_high) | is_unknown, old_high, _habitual(highs))])


def beyond(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """How far outside the range, by its width and a part of its size: even a steady metric must move by much."""
    scale = _WIDTHS * (high - low) + _MARGIN * np.maximum(np.abs(low), np.abs(high))
    distance = np.maximum(np.maximum(values - high, low - values), 0)
    # No scale tells how far it is from always 0 to anything, or from never near 0 to next to nothing.
    collapsed = (values < _COLLAPSE * low) & (low > _COLLAPSE * high)
    plainly = collapsed | ((scale == 0) & (distance > 0))
    return np.maximum(distance / np.where(scale > 0, scale, np.inf), _PLAINLY * plainly)


def longest_pause(values: np.ndarray, day: int) -> np.ndarray:
    """The most rows that each column keeps one value, but for a bad day or two. Infinite if it mostly does."""
    still = still_for(values, np.zeros(values.shape[1], np.int32))
    known = ~np.isnan(values[1:])
    lively = ((still == 0) & known).sum(axis=0) > _LIVELY * known.sum(axis=0)
    return np.where(lively, 1 + _habitual(_by_day(np.maximum, still, day).astype(float)), np.inf)


def longest_gap(known: np.ndarray, day: int) -> np.ndarray:
    """The most unknown rows between two known ones of each column, but for a bad day or two."""
    has_begun = np.logical_or.accumulate(known)
    lengths = run_lengths(~known & has_begun, np.ones_like(known), np.zeros(known.shape[1], np.int32))
    # A gap belongs to the day on which it ends.
    ended = np.where(known, np.roll(lengths, 1, axis=0) * (np.arange(len(known)) > 0)[:, None], np.nan)
    return _habitual(_by_day(np.fmax, ended, day))


def hardly_swings(values: np.ndarray, day: int) -> np.ndarray:
    """Which columns move by little of their size within a day, as a disk does. They follow no load."""
    highs, lows = _by_day(np.fmax, values, day), _by_day(np.fmin, values, day)
    return _habitual(highs - lows) < _LEAST_SWING * _habitual(np.abs(highs))


def only_grows(values: np.ndarray) -> np.ndarray:
    """Which columns are counters: they rise, but for restarts. A share or percentage that fills up is none."""
    steps = np.diff(values, axis=0)
    rises, falls = (steps > 0).sum(axis=0), steps < 0
    restarts = (falls[1:] & ~falls[:-1]).sum(axis=0)
    large = np.fmax.reduce(values, axis=0, initial=0) > _LARGEST_SHARE
    # The mean of a window may fall twice at one restart, but no more.
    brief = ~(falls[2:] & falls[1:-1] & falls[:-2]).any(axis=0)
    return (rises >= np.maximum(_FEWEST_RISES, _RISES_A_FALL * restarts)) & large & brief


def _by_day(extreme: np.ufunc, values: np.ndarray, day: int) -> np.ndarray:
    """Days are counted back from the last row."""
    ends = range(len(values), 0, -day)[::-1]
    return np.array([extreme.reduce(values[max(0, end - day) : end], axis=0) for end in ends])


def _habitual(daily: np.ndarray) -> np.ndarray:
    """The third largest of each column; with few days, the second or the largest."""
    known = (~np.isnan(daily)).sum(axis=0)
    rank = np.minimum(_HABIT, 1 + known // _DAYS_A_RANK)
    return np.sort(daily, axis=0)[known - rank, np.arange(daily.shape[1])]
