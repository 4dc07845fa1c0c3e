"""Cumulative counters as growth a minute, across blocks and service restarts."""

import numpy as np

from tierwatch.features.blocks import State
from tierwatch.times import MINUTE, Grid, floor_to

_BUCKETS_A_WINDOW = 15
_LONGEST_PAUSE = 5 * MINUTE


def counter_step(window: int, finest: int) -> int:
    """The bucket in which counters are read: fine enough that a restart spoils only a small part of a window."""
    return next(window // parts for parts in range(_BUCKETS_A_WINDOW, 0, -1) if window % (parts * finest) == 0)


class CounterRates:
    """Growth between consecutive readings belongs to the window of the later one.

    A pair of readings is skipped when the counter fell, which is a restart, or when they lie too far apart to
    tell in which window it grew.
    """

    def __init__(self, window: int) -> None:
        self._window = window
        self._longest_pause = max(window, _LONGEST_PAUSE)
        self._last: dict[str, list[float]] = {}

    def rates(self, name: str, buckets: Grid, readings: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """One rate for each window in `buckets`, NaN where no pair of readings gives one; and when it fell."""
        read = np.flatnonzero(np.isfinite(readings))
        last_time, last_value = self._last.get(name, (np.nan, np.nan))
        times = np.append(last_time, buckets.start + read * buckets.step)
        values = np.append(last_value, readings[read])
        self._last[name] = [float(times[-1]), float(values[-1])]
        growth, elapsed = np.diff(values), np.diff(times)
        usable = (growth >= 0) & (elapsed <= self._longest_pause)
        window = read[usable] * buckets.step // self._window
        size = (buckets.end - buckets.start) // self._window
        minutes = np.bincount(window, elapsed[usable], size) / MINUTE
        total = np.bincount(window, growth[usable], size)
        falls = [floor_to(time, self._window) for time in times[1:][growth < 0].astype(int).tolist()]
        return np.divide(total, minutes, out=np.full(size, np.nan), where=minutes > 0), falls

    def forget_before(self, instant: int) -> None:
        oldest = instant - self._longest_pause
        self._last = {name: last for name, last in self._last.items() if last[0] >= oldest}

    def save(self) -> State:
        return self._last

    def restore(self, state: State) -> None:
        self._last = dict(state)
