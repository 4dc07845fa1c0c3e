"""What a series usually does at this hour, from the same hour of earlier days.

A history has shape (DAYS, slots a day, FIELDS) and is indexed by the local day modulo DAYS. Faults are kept in it,
flagged: they are passed over until they are the rule, so that a habit is learned and an accident is not.

A week has two kinds of day. `rest_days` has a bit for each day of the rarer kind, from Monday up.
"""

import math
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.jit import kernel

DAYS = 22
LOW, MEAN, HIGH, FLAGGED, RISE, FALL = range(6)
"""`RISE` and `FALL` are the slot's worst misses of the close forecast."""
FIELDS = 6
WEEKEND = 0b1100000

_LIKE_DAYS = 7
_HABIT = 4
_WEEKS = 3
_MOST_REST_DAYS = 3
_ALIKE = 0.1


class Usual(NamedTuple):
    low: float
    mean: float
    high: float
    rise: float
    fall: float
    like_days: int
    """From how many days of the same kind. With none, the other kind stands in."""


@kernel
def is_rest_day(day: int, rest_days: int) -> bool:
    return (rest_days >> (day + 3) % 7) & 1 == 1  # day 0 was a Thursday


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
def usual(
    history: np.ndarray,
    day: int,
    slot: int,
    rest_days: int,
    resting: bool,
    scratch: np.ndarray,
    upward_only: bool = False,
) -> Usual:
    """Of a slot, which may lie just outside the day, on one kind of day."""
    day, slot = day + slot // history.shape[1], slot % history.shape[1]
    for kind in (resting, not resting):
        count = _gather(history, day, slot, rest_days, kind, True, scratch)
        faults = 0.0
        for earlier in range(count):
            faults += scratch[FLAGGED, earlier]
        daily = _summary(scratch, count)
        if 0 < faults < _HABIT:
            # A first weekend may be flagged whole, and is still most of what is known of weekends.
            # Where only rises are flagged, as of failures, it is a fault.
            if kind and faults > 1 and count - faults < 2 and not upward_only:
                daily = _after_first_rest(daily, history, day, slot, rest_days, scratch)
            else:
                daily = _summary(scratch, _gather(history, day, slot, rest_days, kind, False, scratch))
        if daily.like_days:
            like_days = daily.like_days if kind == resting else 0
            daily = Usual(daily.low, daily.mean, daily.high, daily.rise, daily.fall, like_days)
            return _with_weekly_habit(daily, history, day, slot, scratch[MEAN])
    return _unknown()


@kernel
def _unknown() -> Usual:
    return Usual(math.nan, math.nan, math.nan, 0.0, 0.0, 0)


@kernel
def _summary(gathered: np.ndarray, count: int) -> Usual:
    if not count:
        return _unknown()
    low, mean, high = median(gathered[LOW], count), median(gathered[MEAN], count), median(gathered[HIGH], count)
    if count == 2:  # either day may have been the fault
        low, high = gathered[LOW, 0], gathered[HIGH, 1]
    return Usual(low, mean, high, median(gathered[RISE], count), median(gathered[FALL], count), count)


@kernel
def _after_first_rest(
    rest: Usual, history: np.ndarray, day: int, slot: int, rest_days: int, scratch: np.ndarray
) -> Usual:
    """What flagged rest days, seen once, are worth. They may have been one long fault.

    So a working day's range is allowed as well, and alone once today has gone like one.
    """
    working = _summary(scratch, _gather(history, day, slot, rest_days, False, False, scratch))
    if not working.like_days:
        return rest
    if _goes_like_a_working_day(history, day, slot, rest_days):
        return working
    low, high = min(rest.low, working.low), max(rest.high, working.high)
    return Usual(low, rest.mean, high, max(rest.rise, working.rise), max(rest.fall, working.fall), rest.like_days)


@kernel
def _goes_like_a_working_day(history: np.ndarray, day: int, slot: int, rest_days: int) -> bool:
    """Whether the hours that were flagged a week ago have been nearer to the last working day's today."""
    working_day = day - 1
    while is_rest_day(working_day, rest_days):
        working_day -= 1
    today, week_ago, working = history[day % DAYS], history[(day - 7) % DAYS], history[working_day % DAYS]
    lead = 0.0
    for earlier in range(slot - 1):  # the slot just before may still be filling
        mean = today[earlier, MEAN]
        nearer = abs(mean - week_ago[earlier, MEAN]) - abs(mean - working[earlier, MEAN])
        if week_ago[earlier, FLAGGED] and not math.isnan(nearer):
            lead += nearer
    return lead > 0


@kernel
def _gather(
    history: np.ndarray, day: int, slot: int, rest_days: int, resting: bool, flagged_too: bool, scratch: np.ndarray
) -> int:
    count = 0
    for earlier in range(day - 1, day - DAYS, -1):
        row = earlier % DAYS
        if is_rest_day(earlier, rest_days) != resting or math.isnan(history[row, slot, MEAN]):
            continue
        if flagged_too or not history[row, slot, FLAGGED]:
            for field in range(FIELDS):
                value = history[row, slot, field]
                scratch[field, count] = 0.0 if math.isnan(value) else value
            count += 1
            if count == _LIKE_DAYS:
                break
    return count


@kernel
def _with_weekly_habit(daily: Usual, history: np.ndarray, day: int, slot: int, means: np.ndarray) -> Usual:
    """What happened on each of the last three such weekdays is usual too."""
    low, high, rise, fall = -math.inf, math.inf, math.inf, math.inf
    for week in range(_WEEKS):
        row = (day - 7 * (week + 1)) % DAYS
        means[week] = history[row, slot, MEAN]
        if math.isnan(means[week]):
            return daily
        low, high = max(low, history[row, slot, LOW]), min(high, history[row, slot, HIGH])
        rise = min(rise, history[row, slot, RISE]) if history[row, slot, RISE] > 0 else 0.0
        fall = min(fall, history[row, slot, FALL]) if history[row, slot, FALL] > 0 else 0.0
    mean = median(means, _WEEKS) if low < daily.low or high > daily.high else daily.mean
    rise, fall = max(rise, daily.rise), max(fall, daily.fall)
    return Usual(min(low, daily.low), mean, max(high, daily.high), rise, fall, daily.like_days)


@kernel
def remember(cell: np.ndarray, seen: float, value: float, sustained: float, flagged: bool) -> None:
    """Add a window to its slot, which has had `seen` before it."""
    if seen == 0 or math.isnan(cell[MEAN]):
        cell[LOW], cell[MEAN], cell[HIGH], cell[FLAGGED] = sustained, value, sustained, flagged
    else:
        cell[LOW], cell[HIGH] = min(cell[LOW], sustained), max(cell[HIGH], sustained)
        cell[MEAN] += (value - cell[MEAN]) / (seen + 1)
        cell[FLAGGED] = max(cell[FLAGGED], flagged)


@kernel
def learn_week(history: np.ndarray, today: int, scratch: np.ndarray) -> int:
    """The rest days that leave the fewest days unlike their kind: Saturday and Sunday, unless others do far better."""
    levels = np.empty(DAYS - 1)
    for back in range(DAYS - 1):
        levels[back] = _level_of_day(history[(today - 1 - back) % DAYS])
    misfits = _misfits(levels, today, WEEKEND, scratch)
    best, fewest = WEEKEND, min(misfits - 2, misfits // 2) + 1
    for size in range(1, _MOST_REST_DAYS + 1):
        for rest_days in range(1, 128):
            if fewest > 0 and _count_bits(rest_days) == size:
                misfits = _misfits(levels, today, rest_days, scratch)
                if misfits < fewest and _is_credible(levels, today, rest_days):
                    best, fewest = rest_days, misfits
    return best


@kernel
def _is_credible(levels: np.ndarray, today: int, rest_days: int) -> bool:
    """Days that are busier than the others were a surge, until each has come round again."""
    totals, counts, seen_once, seen_twice = np.zeros(2), np.zeros(2), 0, 0
    for back in range(len(levels)):
        if not math.isnan(levels[back]):
            day = today - 1 - back
            kind, weekday = int(is_rest_day(day, rest_days)), 1 << (day + 3) % 7
            totals[kind], counts[kind] = totals[kind] + levels[back], counts[kind] + 1
            seen_once, seen_twice = seen_once | weekday, seen_twice | (seen_once & weekday)
    return seen_twice & rest_days == rest_days or totals[1] * counts[0] < totals[0] * counts[1]


@kernel
def _level_of_day(cells: np.ndarray) -> float:
    """The mean root, without the faults of a few hours."""
    total = known = faulty_total = faulty = 0.0
    for cell in cells:
        if not math.isnan(cell[MEAN]):
            total, known = total + math.sqrt(abs(cell[MEAN])), known + 1
            faulty_total, faulty = faulty_total + cell[FLAGGED] * math.sqrt(abs(cell[MEAN])), faulty + cell[FLAGGED]
    if known < 0.8 * len(cells):
        return math.nan
    return (total - faulty_total) / (known - faulty) if faulty <= known / 4 else total / known


@kernel
def _count_bits(days: int) -> int:
    count = 0
    for weekday in range(7):
        count += (days >> weekday) & 1
    return count


@kernel
def _misfits(levels: np.ndarray, today: int, rest_days: int, scratch: np.ndarray) -> int:
    misfits = 0
    for resting in (False, True):
        count = 0
        for back in range(len(levels)):
            if is_rest_day(today - 1 - back, rest_days) == resting and not math.isnan(levels[back]):
                scratch[count], count = levels[back], count + 1
        median(scratch, count)
        middle = scratch[count // 2]  # a real day, which two unlike ones cannot both be near
        for day in range(count):
            misfits += abs(scratch[day] - middle) > _ALIKE * middle
    return misfits
