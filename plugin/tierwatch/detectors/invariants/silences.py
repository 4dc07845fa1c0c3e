"""Hosts whose metrics stop coming."""

from collections.abc import Iterator, Sequence

import numpy as np

from tierwatch.algorithms.invariants.extents import longest_gap, run_lengths
from tierwatch.detectors.invariants.alarm import STEADY, Alarm
from tierwatch.detectors.invariants.history import History
from tierwatch.documents.findings import Explanation
from tierwatch.features.blocks import MetricBlock, State
from tierwatch.times import DAY, spoken_duration

KIND = "silence"
_STEPS = 2
"""It takes this many of a host's longest usual steps from one reading to the next."""
_STREAM = ""


class Silences:
    """Watches each host, and the stream as a whole, until it has been silent for `retire_after`."""

    def __init__(self, window: int, retire_after: int) -> None:
        self._window, self._retire_after = window, retire_after
        self._steps: dict[str, int] = {}
        self._silent_for: dict[str, int] = {}
        """Both in windows."""

    def learn(self, history: History, fewest: int) -> None:
        """A place is watched once its readings span `fewest` windows."""
        places = sorted({_STREAM, *history.places.values()})
        reports = _reports(history.table(list(history.places), len(history)), list(history.places.values()), places)
        spans = len(reports) - reports.argmax(axis=0) - reports[::-1].argmax(axis=0)
        gaps = longest_gap(reports, max(1, DAY // self._window))
        is_watched = reports.any(axis=0) & (spans >= fewest)
        self._steps = {places[column]: 1 + int(gaps[column]) for column in np.flatnonzero(is_watched)}

    def alarms(self, block: MetricBlock, rows: slice) -> Iterator[Alarm]:
        places = list(self._steps)
        if not places:
            return
        silent = ~_reports(block.values[rows], block.places, places)
        before = np.array([self._silent_for.get(place, 0) for place in places], np.int32)
        lengths = run_lengths(silent, np.ones_like(silent), before)
        self._silent_for = {place: length for place, length in zip(places, lengths[-1].tolist(), strict=True) if length}
        needed = _STEPS * np.array(list(self._steps.values()))
        is_due = (lengths >= needed) & ((lengths - needed) * self._window < self._retire_after)
        for row, column in np.argwhere(is_due).tolist():
            # The stream, which comes first, speaks for the hosts that stopped with it.
            if column == 0 or not is_due[row, 0] or lengths[row, column] > lengths[row, 0] + _STEPS:
                yield self._alarm(row, places[column], int(lengths[row, column]))

    def save(self) -> State:
        return {"steps": self._steps, "silent_for": self._silent_for}

    def restore(self, state: State) -> None:
        self._steps, self._silent_for = dict(sorted(state["steps"].items())), state["silent_for"]

    def _alarm(self, row: int, place: str, length: int) -> Alarm:
        step = self._steps[place]
        what = f"{place} has stopped sending metrics" if place else "All metrics have stopped"
        text = f"{what}; they usually come at least every {spoken_duration(step * self._window)}"
        explanations = [Explanation("host", place, text, 0.9)] if place else []
        alarm = Alarm(row, KIND, place, [], length / (_STEPS * step), f"{text}.", explanations, "high")
        # So that hosts which come and go do not set the bar for one that never pauses.
        alarm.peers = STEADY if step == 1 else "pausing"
        return alarm


def _reports(values: np.ndarray, homes: Sequence[str], places: Sequence[str]) -> np.ndarray:
    """For each row and place, whether any of its metrics is known. `homes` has the place of each column."""
    known, columns = ~np.isnan(values), {place: column for column, place in enumerate(places)}
    reports = np.zeros((len(values), len(places)), bool)
    for metric, home in enumerate(homes):
        if home in columns:
            reports[:, columns[home]] |= known[:, metric]
    reports[:, columns[_STREAM]] = known.any(axis=1)
    return reports
