"""Each metric beside its own past, for the faults that no invariant covers."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, fields
from itertools import compress

import numpy as np

from tierwatch.algorithms.invariants import extents, usual
from tierwatch.detectors.invariants.groups import Groups, reached_by_several
from tierwatch.detectors.invariants.history import History
from tierwatch.detectors.invariants.restarts import Stray
from tierwatch.features.blocks import State
from tierwatch.times import DAY, HOUR

_HOURS_KEPT = 15 * 24
_ROWS_AN_HOUR = 2
_NEARLY_ALL = 0.9
_SMOOTHING, _CAP = 4, 50.0
_LEAST_MISS = 0.005  # of the metric's size: a smaller move matters to nobody, however steady the metric


@dataclass(frozen=True)
class Compared:
    """A row for each window, and a column for each metric."""

    values: np.ndarray
    usual: np.ndarray
    """At this time of day."""
    expected: np.ndarray
    """The same, moved by how the last few windows went."""
    tolerance: np.ndarray
    """Around `expected`."""
    level: np.ndarray
    jump: np.ndarray
    """The misses from `usual` and from `expected`, each over its tolerance; 0 where unknown."""
    beyond: np.ndarray
    beyond_for: np.ndarray
    still_for: np.ndarray
    scores: np.ndarray
    """One a row: how far several metrics of one place are off, smoothed."""


@dataclass
class Baselines:
    """The last axis of each array but `peaks` is the metric."""

    window: int
    names: list[str] = field(default_factory=list)
    peaks: np.ndarray = field(default_factory=lambda: np.zeros((2, 0, _HOURS_KEPT + 1), np.float32))
    """By prediction, metric and hour: the largest miss. The last hour is the present one."""
    ranges: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))
    pauses: np.ndarray = field(default_factory=lambda: np.zeros(0))
    runs: np.ndarray = field(default_factory=lambda: np.zeros((2, 0), np.int32))
    """Windows running beyond the range, and at one value."""
    changed_at: dict[str, int] = field(default_factory=dict)
    """When a metric moved for good. Its range is learned from then on."""
    score: float = 0.0
    bursty: list[str] = field(default_factory=list)
    unloaded: list[str] = field(default_factory=list)
    """The metrics that follow no load."""

    def follow(self, history: History, names: list[str], sound: np.ndarray, now: int, anew: Collection[str]) -> None:
        """`sound` is the history of these metrics without faults. New ones, and those in `anew`, are replayed."""
        positions = {name: position for position, name in enumerate(self.names) if name not in anew}
        kept = [position for position, name in enumerate(names) if name in positions]
        new = [position for position, name in enumerate(names) if name not in positions]
        earlier = [positions[names[position]] for position in kept]
        peaks, runs = np.full((2, len(names), _HOURS_KEPT + 1), np.nan, np.float32), np.zeros((2, len(names)), np.int32)
        peaks[:, kept], runs[:, kept] = self.peaks[:, earlier], self.runs[:, earlier]
        if new:
            peaks[:, new] = self._replayed(history, [names[position] for position in new], sound[:, new], now)
        self.names, self.peaks, self.runs = names, peaks, runs

    def learn_extents(self, sound: np.ndarray, now: int) -> None:
        names, start = self.names, now - len(sound) * self.window
        if self.runs[0].any():
            # A fault that is still running must not widen the range that shows it.
            sound = np.where(np.arange(len(sound), 0, -1)[:, None] <= self.runs[0], np.nan, sound)
        self.changed_at = {name: time for name, time in self.changed_at.items() if time > start and name in names}
        self.ranges, self.pauses = extents.usual_range(sound, self._day), extents.longest_pause(sound, self._day)
        self.bursty = list(compress(names, usual.is_bursty(self.peaks[1, :, :-1], max(1, self._day // self._hour))))
        self.unloaded = list(compress(names, extents.hardly_swings(sound, self._day)))
        for name, time in self.changed_at.items():
            self._learn_since(names.index(name), sound[(time - start) // self.window :])

    def accept_changes(self, recent: np.ndarray, now: int, far: float) -> None:
        """A metric that was far from its range in nearly all of these last rows has moved for good."""
        is_far = extents.beyond(recent, *self.ranges) > far
        firsts = is_far.argmax(axis=0)
        has_moved = is_far.sum(axis=0) > _NEARLY_ALL * (~np.isnan(recent)).sum(axis=0)
        for metric in np.flatnonzero(has_moved & (firsts <= (1 - _NEARLY_ALL) * len(recent))).tolist():
            since = recent[firsts[metric] :]
            self.changed_at[self.names[metric]], self.runs[0, metric] = now - len(since) * self.window, 0
            self._learn_since(metric, since)

    def compare(self, history: History, start: int, muted: np.ndarray, far: float, groups: Groups) -> Compared:
        """The last rows of `history`, from `start` on. A value is beyond its range from `far` on."""
        table = history.table(self.names, len(muted) + 1)
        values, predicted = table[1:], history.predict(self.names, len(muted), self._day)
        misses, tolerance = values - predicted, np.empty_like(predicted)
        taught = np.where(muted[:, None], np.nan, np.abs(misses))
        for rows, opens_hour in self._hours(start, len(values)):
            if opens_hour:
                self.peaks[..., :-1], self.peaks[..., -1] = self.peaks[..., 1:], np.nan
            tolerance[:, rows] = usual.tolerance(self.peaks[..., :-1], max(1, self._day // self._hour))[:, None]
            self.peaks[..., -1] = np.fmax(self.peaks[..., -1], np.fmax.reduce(taught[:, rows], axis=1))
        tolerance = np.maximum(tolerance, np.maximum(_LEAST_MISS * np.abs(self.ranges).max(axis=0), 1e-30))
        ratios = misses / tolerance
        ratios[np.isnan(ratios)] = 0
        beyond, known = extents.beyond(values, *self.ranges), ~np.isnan(values)
        beyond_for = extents.run_lengths(beyond > far, known, self.runs[0])
        still_for = extents.still_for(table, self.runs[1])
        self.runs[:] = beyond_for[-1], still_for[-1]
        (typical, expected), (level, jump) = predicted, ratios
        runs, scores = (beyond_for * known, still_for * known), self._scores(np.sqrt(np.abs(level * jump)), groups)
        return Compared(values, typical, expected, tolerance[1], level, jump, beyond, *runs, scores)

    def strays(self, compared: Compared, row: int, start: int, places: Mapping[str, str]) -> Iterator[Stray]:
        """The metrics that are far outside their range in this row, whose window begins at `start`."""
        for metric in np.flatnonzero(compared.beyond_for[row]).tolist():
            name, value, (low, high) = self.names[metric], compared.values[row, metric], self.ranges[:, metric]
            since = start - (int(compared.beyond_for[row, metric]) - 1) * self.window
            has_filled = value > high and name in self.unloaded
            yield Stray(name, places.get(name, ""), since, float(max(value - high, low - value)), has_filled)

    def save(self) -> State:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @property
    def _day(self) -> int:
        return max(1, DAY // self.window)

    @property
    def _hour(self) -> int:
        """In rows; longer than an hour where windows are long."""
        return max(_ROWS_AN_HOUR, HOUR // self.window)

    def _learn_since(self, metric: int, rows: np.ndarray) -> None:
        self.ranges[:, metric] = extents.usual_range(rows[:, [metric]], self._day)[:, 0]
        self.pauses[metric] = extents.longest_pause(rows[:, [metric]], self._day)[0] if len(rows) > 1 else np.inf

    def _scores(self, misses: np.ndarray, groups: Groups) -> np.ndarray:
        scores = np.max([np.zeros(len(misses)), *(reached_by_several(misses, group) for group in groups.values())], 0)
        for row, score in enumerate(scores.tolist()):
            scores[row] = self.score = self.score + (min(score, _CAP) - self.score) / _SMOOTHING
        return scores

    def _hours(self, start: int, rows: int) -> list[tuple[slice, bool]]:
        """The rows of each hour, and whether they include its first."""
        firsts = range(-(start // self.window % self._hour), rows, self._hour)
        return [(slice(max(first, 0), first + self._hour), first >= 0) for first in firsts]

    def _replayed(self, history: History, names: list[str], sound: np.ndarray, now: int) -> np.ndarray:
        rows = min(len(sound), _HOURS_KEPT * self._hour)
        misses = np.abs(sound[-rows:] - history.predict(names, rows, self._day))
        firsts = [hour.start for hour, _ in self._hours(now - rows * self.window, rows)]
        peaks = np.fmax.reduceat(misses, firsts, axis=1).transpose(0, 2, 1)
        return np.pad(peaks, ((0, 0), (0, 0), (_HOURS_KEPT + 1 - len(firsts), 0)), constant_values=np.nan)
