"""A column that only ever grows is a counter, and is watched by its growth a minute."""

import numpy as np

from tierwatch.detectors.records import Records
from tierwatch.times import HOUR, MINUTE, Grid

_FIELDS = np.dtype([(name, "f8") for name in ("first", "time", "reading", "readings", "rises", "falls", "is_counter")])
_LEAST_AGE = 20 * HOUR  # longer than the rising half of a daily rhythm
_LEAST_RISES = 12
_RISES_A_RESTART = 20
_READINGS_A_RISE = 4


class Counters(Records):
    def __init__(self) -> None:
        super().__init__(_FIELDS)

    def growth_of(self, buckets: np.ndarray, windows: Grid) -> np.ndarray:
        """The buckets (entity, window, bucket), with each counter's replaced by its growth; unknown at a restart."""
        rows = self.grown_to(len(buckets))
        flat = buckets.reshape(len(buckets), -1)
        where, at = np.nonzero(~np.isnan(flat))
        if not len(where):
            return buckets
        readings, times = flat[where, at], windows.start + at * (windows.step / buckets.shape[2])
        firsts, lasts = np.diff(where, prepend=-1) != 0, np.diff(where, append=-1) != 0
        seen_before = ~firsts | (rows.readings[where] > 0)
        growth = readings - np.where(firsts, rows.reading[where], np.roll(readings, 1))
        elapsed = times - np.where(firsts, rows.time[where], np.roll(times, 1))
        rows.first[where[~seen_before]] = times[~seen_before]
        rows.time[where[lasts]], rows.reading[where[lasts]] = times[lasts], readings[lasts]
        for name, counted in (("readings", None), ("rises", seen_before & (growth > 0)), ("falls", growth < 0)):
            rows[name] += np.bincount(where, counted, len(rows))
        counting = rows.is_counter[where] > 0
        if not counting.any():
            return buckets
        flat = flat.copy()
        flat[where[counting], at[counting]] = np.where(growth >= 0, growth * MINUTE / np.maximum(elapsed, 1), np.nan)[
            counting
        ]
        return flat.reshape(buckets.shape)

    def review(self) -> np.ndarray:
        """Decide anew which are counters, and return the rows that changed. Doubt leaves a counter one."""
        rows = self.rows.view(np.recarray)
        is_proven = (
            (rows.time - rows.first >= _LEAST_AGE)
            & (rows.rises >= np.maximum(_LEAST_RISES, rows.readings / _READINGS_A_RISE))
            & (rows.rises >= _RISES_A_RESTART * rows.falls)
        )
        is_counter = is_proven | ((rows.is_counter > 0) & (rows.rises >= _RISES_A_RESTART / 2 * rows.falls))
        changed = np.flatnonzero(is_counter != rows.is_counter)
        rows.is_counter = is_counter
        return changed
