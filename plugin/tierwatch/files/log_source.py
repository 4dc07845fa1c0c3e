"""Text logs as a source. One pass keeps counts and the first lines of each bucket, and lets the rest go."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tierwatch.config.schema import Fields, Stream
from tierwatch.files.log_messages import MessageStore
from tierwatch.files.sources import DocumentSource
from tierwatch.records.logs.chunks import LONGEST_MESSAGE, Chunk, decode, log_document
from tierwatch.records.logs.layout import Describe, Facts, Layout
from tierwatch.redaction import Cleaner
from tierwatch.source import ALL, MISSING, Document, Group, MessageCounts, Statistic
from tierwatch.times import DAY, Grid, Period

_FIELDS = Fields()
_KEY_FIELDS = (_FIELDS.host, _FIELDS.dataset, _FIELDS.operation, _FIELDS.code, _FIELDS.outcome)
_MOST_KEYS = 20_000


@dataclass
class _Tally:
    """The counts of one chunk: `counts[i]` records with key `keys[i]` in the bucket that starts at `starts[i]`."""

    starts: np.ndarray
    keys: np.ndarray
    counts: np.ndarray
    days: dict[int, tuple[int, float, float]]
    """The number of records of each day, and the first and last time."""


@dataclass
class LogStore:
    """The records of one log, across its hosts and rotations."""

    step: int
    sampled: int
    """How many lines of each bucket and file are kept."""
    messages: MessageStore | None = None
    keys: dict[tuple[str, ...], int] = field(default_factory=dict)
    tallies: list[_Tally] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    samples: sqlite3.Connection = field(default_factory=lambda: sqlite3.connect(""))

    def __post_init__(self) -> None:
        self.samples.executescript(
            "CREATE TABLE runs (start INT, host TEXT, layout INT, places BLOB, text BLOB); "
            "CREATE INDEX s ON runs (start)"
        )

    def add(self, chunk: Chunk, layout: Layout, host: str) -> None:
        if layout not in self.layouts:
            self.layouts.append(layout)
        if self.messages:
            self.messages.add(chunk, host)
        buckets = (chunk.times // self.step).astype(np.int64)
        keys = np.array([self._key(host, layout.dataset, facts) for facts in chunk.facts])[chunk.kinds]
        cells, counts = np.unique(buckets * (1 << 20) + keys, return_counts=True)
        days = chunk.times // DAY
        by_day = ((int(day) * DAY, chunk.times[days == day]) for day in np.unique(days))
        extents = {day: (len(times), float(times.min()), float(times.max())) for day, times in by_day}
        keys = (cells & (1 << 20) - 1).astype(np.int32)
        self.tallies.append(_Tally((cells >> 20) * self.step, keys, counts.astype(np.int32), extents))
        rows = ((start, host, self.layouts.index(layout), *run) for start, *run in self._runs(chunk, buckets))
        self.samples.executemany("INSERT INTO runs VALUES (?, ?, ?, ?, ?)", rows)

    def _key(self, host: str, dataset: str, facts: Facts) -> int:
        # Clients choose the HTTP method, so there is no end to the operations that a log may name.
        if len(self.keys) >= _MOST_KEYS:
            facts = Facts(outcome=facts.outcome)
        return self.keys.setdefault((host, dataset, *facts), len(self.keys))

    def _runs(self, chunk: Chunk, buckets: np.ndarray) -> Iterator[tuple[int, bytes, bytes]]:
        order = np.argsort(chunk.times, kind="stable")
        distinct, firsts, sizes = np.unique(buckets[order], return_index=True, return_counts=True)
        lengths = np.minimum(chunk.ends - chunk.starts, LONGEST_MESSAGE)
        places = np.column_stack([chunk.times, lengths])[order]
        spans = np.column_stack([chunk.starts, chunk.starts + lengths])[order]
        for bucket, first, size in zip(distinct.tolist(), firsts.tolist(), sizes.tolist(), strict=True):
            kept = slice(first, first + min(size, self.sampled))
            text = b"".join([chunk.data[start:end] for start, end in spans[kept].tolist()])
            yield bucket * self.step, places[kept].tobytes(), text

    def lines(self, period: Period, host: str | None) -> Iterator[tuple[float, Layout, str, bytes]]:
        query = (
            "SELECT host, layout, places, text FROM runs WHERE start >= ? AND start < ? AND host = coalesce(?, host)"
        )
        for found_on, layout, places, text in self.samples.execute(f"{query} ORDER BY rowid", [*period, host]):
            at = 0
            for time, length in np.frombuffer(places).reshape(-1, 2).tolist():
                yield time, self.layouts[layout], found_on, text[at : at + int(length)]
                at += int(length)


class LogSource(DocumentSource):
    """Counts and samples come from the stores; `readings` holds the few records that carry measurements."""

    def __init__(self, stream: Stream, stores: Sequence[LogStore], readings: DocumentSource | None = None) -> None:
        super().__init__(stream)
        self._stores = stores
        self._readings = readings
        self._extents = [item for store in stores for tally in store.tallies for item in tally.days.items()]
        for day, (count, _, _) in self._extents:
            self._days[day] += count

    def extent(self, period: Period) -> tuple[float, float] | None:
        inside = [(first, last) for _, (_, first, last) in self._extents if period.start <= first < period.end]
        return (min(first for first, _ in inside), max(last for _, last in inside)) if inside else None

    def count(self, grid: Grid, by: Sequence[str]) -> dict[Group, np.ndarray]:
        counts: dict[Group, np.ndarray] = defaultdict(lambda: np.zeros(len(grid)))
        for store in self._stores:
            groups = [_group(key, by) for key in store.keys]
            for tally in store.tallies:
                rows = slice(*np.searchsorted(tally.starts, grid.period))
                keys, buckets = tally.keys[rows], (tally.starts[rows] - grid.start) // grid.step
                for key in np.unique(keys).tolist() if len(keys) else ():
                    own = keys == key
                    np.add.at(counts[groups[key]], buckets[own], tally.counts[rows][own])
        return dict(counts)

    def messages(self, grid: Grid, watched: Sequence[Document], cleaner: Cleaner) -> MessageCounts:
        (store,) = self._stores
        return store.messages.read(grid) if store.messages else MessageCounts()

    def measure(
        self, grid: Grid, fields: Mapping[str, Statistic], by: Sequence[str]
    ) -> dict[tuple[Group, str], np.ndarray]:
        return self._readings.measure(grid, fields, by) if self._readings else {}

    def earliest(self, periods: Sequence[Period], entity: str, limit: int) -> list[list[tuple[float, Document]]]:
        host = None if entity == ALL else "" if entity == MISSING else entity
        describers: dict[Layout, Describe] = {
            item: item.describer() for store in self._stores for item in store.layouts
        }
        found = []
        for period in periods:
            lines = sorted(
                (line for store in self._stores for line in store.lines(period, host)), key=lambda line: line[0]
            )
            documents = []
            for time, layout, found_on, raw in lines[:limit]:
                text = decode(raw)
                facts = layout.facts(text.partition("\n")[0])
                documents.append((time, log_document(layout, describers[layout], time, text, facts, found_on)))
            found.append(documents)
        return found


def _group(key: tuple[str, ...], by: Sequence[str]) -> Group:
    fields = dict(zip(_KEY_FIELDS, key, strict=True))
    return tuple(fields.get(name) or MISSING for name in by)
