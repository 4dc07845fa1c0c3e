"""How many times a day the stream's own noise is as strong as an anomaly."""

import numpy as np

from tierwatch.algorithms import chart
from tierwatch.algorithms.chart import strength
from tierwatch.detectors.log_rate.judged import Judged
from tierwatch.detectors.records import Records
from tierwatch.features.blocks import State
from tierwatch.times import DAY, WEEK

_DAYS = 14
_NOISY_DAY = 0.75
_FARTHEST = 4.0  # a log ratio: about fifty times, or a fiftieth
_LASTING = 1.0  # what a drift or a stuck value counts for, since the expected value follows both
_NEGLIGIBLE = 0.01  # of what the stream's typical series does
_PAUSES = np.dtype([("count", "f8"), ("today", "f8"), ("is_quiet", "f8")])
_FEW_PAUSES = 2.5  # each day of quiet counts as one more
_PARTS = ("lines", "failures", "pauses")


class Frequencies:
    """Only whole days count, so nothing that happens today raises the bar today."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._lines, self._failures = Records(strength.MEMORY), Records(strength.MEMORY)
        self._pauses = Records(_PAUSES)
        self._days = np.zeros((0, len(strength.STEPS)))
        self._today = np.zeros(len(strength.STEPS))
        self._judged_today = 0
        self._grouping = np.zeros((2, 2, len(strength.STEPS)))

    def of_lines(self, lines: Judged, cushion: float, muted: np.ndarray) -> np.ndarray:
        """Shape (series, window). A series that hardly ever pauses and falls silent is never noise."""
        self._judged_today += int((lines.ranks > 0).any(axis=0).sum())
        is_outage = self._hardly_pauses(lines.actual, muted) & (lines.chart[..., chart.VERDICT] == chart.SILENCE)
        cushions = cushion + _NEGLIGIBLE * _typical(lines.chart[..., chart.EXPECTED])
        return np.where(is_outage, 0, self._of(self._lines, lines, cushions, muted | is_outage))

    def of_failures(self, failures: Judged, cushion: np.ndarray, muted: np.ndarray) -> np.ndarray:
        return self._of(self._failures, failures, cushion, muted)

    def end_day(self, kept: np.ndarray) -> None:
        if self._judged_today * self._window >= DAY / 2:
            self._days = np.vstack([self._days, self._today])[-_DAYS:]
        self._today, self._judged_today = np.zeros_like(self._today), 0
        for records in (self._lines, self._failures, self._pauses):
            records.keep(kept)
        pauses, fading = self._pauses.rows, 0.5 ** (max(DAY, self._window) / WEEK)
        pauses["count"], pauses["today"] = (pauses["count"] + pauses["today"]) * fading, 0

    def save(self) -> State:
        counts = {
            "days": self._days,
            "today": self._today,
            "judged_today": self._judged_today,
            "grouping": self._grouping,
        }
        return counts | {part: getattr(self, f"_{part}").save() for part in _PARTS}

    def restore(self, state: State) -> None:
        self._days, self._today, self._judged_today = state["days"], state["today"], state["judged_today"]
        self._grouping = state["grouping"]
        for part in _PARTS:
            getattr(self, f"_{part}").restore(state[part])

    def _of(self, records: Records, judged: Judged, cushion: np.ndarray, muted: np.ndarray) -> np.ndarray:
        """The cushion is added to both sides of a ratio, so that two lines in place of one are not a doubling."""
        expected, verdict = judged.chart[..., chart.EXPECTED], judged.chart[..., chart.VERDICT]
        smaller = np.minimum(np.abs(judged.actual), np.abs(expected)) + cushion + 1e-12
        departures = np.minimum(np.log1p(np.abs(judged.actual - expected) / smaller), _FARTHEST)
        is_odd = judged.ranks > 2
        is_lasting = is_odd & ((verdict == chart.STUCK) | (judged.chart[..., chart.TEST] == chart.DRIFT))
        departures = np.where(judged.ranks > 0, np.maximum(departures, _LASTING * is_lasting), np.nan)
        # A window that a rule made an anomaly is within its band.
        rises = (verdict == chart.ABOVE) | ((verdict == chart.FINE) & (judged.chart[..., chart.SIDE] == chart.UP))
        sides = np.where(rises, 1, -1) * is_odd
        memories, grouping = records.grown_to(len(sides)), self._grouping[int(records is self._failures)]
        strengths = strength.strengths(memories, departures, sides, muted, float(self._window), self._today, grouping)
        # What is stronger than this is a fault however often it comes, so faults cannot hide their like.
        ceiling = (~np.isnan(judged.actual)).sum(axis=0) / (1 + strengths) ** 2
        if not len(self._days):
            return ceiling / 4
        noisy_day = np.quantile(self._days, _NOISY_DAY, axis=0)
        return np.minimum(noisy_day[np.maximum(np.searchsorted(strength.STEPS, strengths, "right") - 1, 0)], ceiling)

    def _hardly_pauses(self, actual: np.ndarray, muted: np.ndarray) -> np.ndarray:
        pauses = self._pauses.grown_to(len(actual))
        # A stream that stops as a whole says nothing of its hosts.
        is_told = ~np.isnan(actual) & ~muted & (actual > 0).any(axis=0)
        is_quiet = np.column_stack([pauses.is_quiet > 0, actual == 0])
        last_told = np.maximum.accumulate(np.where(is_told, np.arange(1, actual.shape[1] + 1), 0), axis=1)
        is_quiet[:, 1:] = np.take_along_axis(is_quiet, last_told, axis=1)
        pauses["today"] += (is_quiet[:, :-1] & ~is_quiet[:, 1:]).sum(axis=1)
        pauses["today"] += (is_told & is_quiet[:, 1:]).sum(axis=1) * self._window / DAY
        pauses["is_quiet"] = is_quiet[:, -1]
        return pauses["count"][:, None] < _FEW_PAUSES


def _typical(expected: np.ndarray) -> np.ndarray:
    """For each window, the median of the series that are expected to do anything."""
    sizes = np.sort(np.abs(np.nan_to_num(expected)), axis=0)
    return sizes[len(sizes) - 1 - (sizes > 0).sum(axis=0) // 2, np.arange(sizes.shape[1])]
