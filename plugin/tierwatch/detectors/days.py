"""Days: on the site's clock and calendar, and as runs of windows that do not depend on where a block ends."""

from collections.abc import Container, Iterator
from datetime import date, datetime, timedelta
from functools import cache, lru_cache

import numpy as np

from tierwatch.times import DAY, Grid, ceil_to, floor_to, time_zone

_EPOCH = date(1970, 1, 1)


def runs_by_day(windows: Grid, every: int = DAY) -> Iterator[tuple[slice, Grid, bool]]:
    """The windows in runs, and whether a run's last window reaches a midnight (UTC), or a multiple of `every`."""
    start = windows.start
    while start < windows.end:
        due = ceil_to(floor_to(start, every) + every, windows.step)
        end = min(due, windows.end)
        columns = slice((start - windows.start) // windows.step, (end - windows.start) // windows.step)
        yield columns, Grid(start, end, windows.step), end == due
        start = end


def local_starts(windows: Grid, zone_name: str) -> np.ndarray:
    """When each window starts, in seconds since 1970 on the site's clock."""
    zone, starts = time_zone(zone_name), np.arange(windows.start, windows.end, windows.step, dtype=float)

    def offset(instant: float) -> float:
        return found.total_seconds() if (found := datetime.fromtimestamp(instant, zone).utcoffset()) else 0.0

    if windows.end - windows.start <= 7 * DAY and offset(starts[0]) == offset(starts[-1]):
        return starts + offset(starts[0])
    return starts + [offset(start) for start in starts.tolist()]


def calendar_of(local: np.ndarray, country: str | None) -> tuple[np.ndarray, np.ndarray]:
    """For each time on the site's clock: whether it is a public holiday, and `days_to_past_months` of its day."""
    numbers, of_window = np.unique(local // DAY, return_inverse=True)
    days = [_EPOCH + timedelta(number) for number in numbers.tolist()]
    is_holiday = np.array([day in _holidays(country) for day in days])
    return is_holiday[of_window], np.array([days_to_past_months(day) for day in days], float)[of_window]


@lru_cache(maxsize=64)
def days_to_past_months(day: date) -> list[list[int]]:
    """How many days ago this day of the last two months was, by each way in which a monthly job is scheduled.

    The ways: the date, days before the month's end, the nth such weekday, and the last such weekday but n.
    """
    next_month = (day.replace(day=28) + timedelta(4)).replace(day=1)
    days_left, first = (next_month - day).days - 1, day.replace(day=1)
    months = []
    for _ in range(2):
        last = first - timedelta(1)
        first = last.replace(day=1)
        same_days = (
            first + timedelta(day.day - 1),
            last - timedelta(days_left),
            first + timedelta((day.weekday() - first.weekday()) % 7 + (day.day - 1) // 7 * 7),
            last - timedelta((last.weekday() - day.weekday()) % 7 + days_left // 7 * 7),
        )
        months.append([(day - same).days for same in same_days])
    return [list(way) for way in zip(*months, strict=True)]


@cache
def _holidays(code: str | None) -> Container[date]:
    if code is None:
        return ()
    import holidays  # slow to load

    country, _, subdivision = code.partition("-")
    return holidays.country_holidays(country, subdiv=subdivision or None)
