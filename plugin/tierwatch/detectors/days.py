"""Work that is done once a day must not depend on where a block happens to end."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from tierwatch.times import DAY, Grid, ceil_to, floor_to, time_zone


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
