"""Which reading of dates such as 01/02/03 is meant, as far as the order of the records tells."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from tierwatch.times import DAY

Reading = TypeVar("Reading")

_MONTH = 27 * DAY


def likely_readings(times: Mapping[Reading, np.ndarray]) -> list[Reading]:
    """Those under which most records have a date, and of these the ones that do not leap about.

    A wrong reading takes each new day for a new month or year. But so does the right one of a monthly table, so leaps
    count only where some records share a day. Readings that give the same times are one.
    """
    dated = {reading: int((~np.isnan(some)).sum()) for reading, some in times.items()}
    left = {reading: some[~np.isnan(some)] for reading, some in times.items() if dated[reading] == max(dated.values())}
    steps = {reading: np.diff(some // DAY) * DAY for reading, some in left.items()}
    faults = {
        reading: (min((step < -DAY).sum(), (step > DAY).sum()), (step == 0).any() * (np.abs(step) > _MONTH).sum())
        for reading, step in steps.items()
    }
    best: list[Reading] = []
    for reading in left:
        if faults[reading] == min(faults.values()) and not any(np.array_equal(left[reading], left[b]) for b in best):
            best.append(reading)
    return best
