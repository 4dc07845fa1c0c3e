"""Counts the known faults that incidents caught, and the incidents that were for none, in parts of the history."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from tierwatch.times import Grid
from tierwatch.tuning.faults import Fault
from tierwatch.tuning.replay import Onset

CAUGHT, FAULTS, OTHER, UNJUDGED = range(4)
_PARTS = 5


def f1(tallies: np.ndarray) -> float:
    caught, faults, other = tallies.sum(axis=0)[:UNJUDGED]
    return float(2 * caught / max(1, caught + faults + other))


class Judge:
    """The parts are whole streams where many have faults of their own, and else stretches of time."""

    def __init__(
        self, faults: Sequence[Fault], windows: Mapping[str, Grid], false_alarms: Sequence[Fault] | None = None
    ) -> None:
        """`false_alarms` is None where the faults are all that there were."""
        self._windows, self._false_alarms = windows, false_alarms
        self._unjudged: dict[tuple[str, str], list[Onset]] = defaultdict(list)
        self._homes: dict[Fault, list[str]] = {}
        for fault in faults:
            start, end = fault.period
            within = (name for name, grid in windows.items() if start < grid.end and end >= grid.start)
            if homes := [name for name in within if fault.may_show_in(name)]:
                self._homes[fault] = homes
        self.left_out = len(set(faults)) - len(self._homes)
        self.is_by_stream = len({homes[0] for homes in self._homes.values() if len(homes) == 1}) >= _PARTS
        starts = sorted(fault.period.start for fault in self._homes)
        self._cuts = sorted({starts[len(starts) * part // _PARTS] for part in range(1, _PARTS)}) if starts else []
        self._rows = {name: row for row, name in enumerate(windows)}
        self._of_stream = {name: [fault for fault, homes in self._homes.items() if name in homes] for name in windows}

    @property
    def fault_count(self) -> int:
        return len(self._homes)

    def set_aside_unjudged(self, incidents: Sequence[Sequence[Onset]]) -> None:
        """With verdicts alone to go by, that nobody judged one of these does not make it false."""
        if self._false_alarms is None:
            return
        judged = [*self._homes, *self._false_alarms]
        for onsets in incidents:
            if not any(one.may_show_in(at.stream) and self._catches(at, one) for one in judged for at in onsets):
                for onset in onsets:
                    self._unjudged[onset.stream, onset.places[0]].append(onset)

    def is_unjudged(self, onset: Onset) -> bool:
        unjudged = self._unjudged.get((onset.stream, onset.places[0]), ())
        return any(onset.time < other.end and other.time < onset.end for other in unjudged)

    def tally(self, incidents: Sequence[Sequence[Onset]]) -> np.ndarray:
        """Shape (part, 4). A fault is caught by an incident that reaches one of its series while it lasts."""
        tallies = np.zeros((len(self._rows) if self.is_by_stream else len(self._cuts) + 1, 4), int)
        by_stream: dict[str, list[tuple[int, Onset]]] = {name: [] for name in self._windows}
        for number, onsets in enumerate(incidents):
            for onset in onsets:
                by_stream[onset.stream].append((number, onset))
        explained: set[int] = set()
        for fault, homes in self._homes.items():
            catching = {number for name in homes for number, onset in by_stream[name] if self._catches(onset, fault)}
            explained |= catching
            tallies[self._part(homes[0], fault.period.start), [CAUGHT, FAULTS]] += bool(catching), 1
        for number, onsets in enumerate(incidents):
            if number not in explained:
                tallies[self.part_of(onsets[0]), UNJUDGED if any(map(self.is_unjudged, onsets)) else OTHER] += 1
        return tallies

    def faults_at(self, onset: Onset) -> list[Fault]:
        return [fault for fault in self._of_stream[onset.stream] if self._catches(onset, fault)]

    def part_of(self, onset: Onset) -> int:
        return self._part(onset.stream, onset.time)

    def streams_in(self, parts: np.ndarray) -> set[str]:
        """Those that the tallies of these parts depend on."""
        names = {name for name, row in self._rows.items() if not self.is_by_stream or parts[row]}
        return names.union(*(homes for homes in self._homes.values() if homes[0] in names))

    def _catches(self, onset: Onset, fault: Fault) -> bool:
        is_there = not fault.entity or any(fnmatchcase(place, fault.entity) for place in onset.places)
        return is_there and fault.period.start - self._windows[onset.stream].step < onset.time <= fault.period.end

    def _part(self, stream: str, time: int) -> int:
        return self._rows[stream] if self.is_by_stream else int(np.searchsorted(self._cuts, time, "right"))
