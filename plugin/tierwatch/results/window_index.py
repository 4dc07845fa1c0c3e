"""Where each series' windows lie in a file, so that a report reads the few that it draws and not a fleet's millions."""

from array import array
from bisect import bisect_left
from collections import defaultdict

from tierwatch.source import Document
from tierwatch.times import Period, from_iso, to_iso

SeriesKey = tuple[str, str, str]
"""Stream, detector and entity."""


class WindowIndex:
    def __init__(self) -> None:
        self._series: dict[SeriesKey, tuple[list[str], array]] = defaultdict(lambda: ([], array("q")))
        self._ends: dict[SeriesKey, str] = {}
        self._size = 0

    def add(self, window: Document, length: int) -> None:
        """Takes each line of the file in turn. A series' windows come in order of time."""
        fields = window["tierwatch"]
        key = fields["stream"], fields["detector"], fields["entity"]
        starts, offsets = self._series[key]
        starts.append(window["@timestamp"])
        offsets.append(self._size)
        self._ends[key] = window["event"]["end"]
        self._size += length

    def spans(self) -> dict[SeriesKey, Period]:
        return {
            key: Period(int(from_iso(starts[0])), int(from_iso(self._ends[key])))
            for key, (starts, _) in self._series.items()
        }

    def offsets(self, key: SeriesKey, period: Period) -> array:
        """Of the windows that start in the period."""
        starts, offsets = self._series[key]
        first, end = (bisect_left(starts, to_iso(instant)) for instant in period)
        return offsets[first:end]
