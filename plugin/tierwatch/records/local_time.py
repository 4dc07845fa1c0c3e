"""Wall-clock readings as instants, through clock changes."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from tierwatch.times import DAY, MINUTE

_QUARTER = 15 * MINUTE
_OUT_OF_ORDER = 5 * MINUTE
_EPOCH = datetime(1970, 1, 1)


class LocalTimes:
    """In the hour that is lived twice, readings belong to the second time once they have jumped back."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._repeats: dict[int, tuple[float, bool]] = {}

    def instants(self, wall: np.ndarray) -> np.ndarray:
        """`wall` holds seconds since 1970 on the local clock, in the order in which they were written."""
        if self._zone is UTC or str(self._zone) == "UTC" or not len(wall):
            return wall
        quarters, which = np.unique(wall // _QUARTER, return_inverse=True)
        first, second = np.array([self._offsets(quarter * _QUARTER) for quarter in quarters.tolist()])[which].T
        offsets = first.copy()
        twice = np.flatnonzero(first > second)
        for day in np.unique(wall[twice] // DAY).tolist():
            rows = twice[wall[twice] // DAY == day]
            latest, jumped = self._repeats.get(day, (-np.inf, False))
            highest = np.maximum.accumulate(np.maximum(wall[rows], latest))
            again = np.logical_or.accumulate(wall[rows] < highest - _OUT_OF_ORDER) | jumped
            offsets[rows[again]] = second[rows[again]]
            self._repeats[day] = (highest[-1], bool(again[-1]))
        return wall - offsets

    def _offsets(self, wall: float) -> list[float]:
        moment = _EPOCH + timedelta(seconds=wall)
        found = (self._zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
        return [offset.total_seconds() if offset else 0.0 for offset in found]
