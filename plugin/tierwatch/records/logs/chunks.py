"""A log as chunks of records, so that memory does not grow with the file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tierwatch.records.logs.calendar import Calendar
from tierwatch.records.logs.layout import Describe, Facts, Layout
from tierwatch.records.logs.layouts import is_trace
from tierwatch.records.logs.scanner import SECONDS, read_stamps, split_lines
from tierwatch.records.text import decode_text
from tierwatch.source import Document
from tierwatch.times import to_iso

LONGEST_MESSAGE = 32_000
_LONGEST_CARRY = 1 << 20
_MOST_KNOWN = 50_000
_BLANK = b" \t\r\n\x00\x1a"


@dataclass(frozen=True)
class Chunk:
    """Record i is `data[starts[i]:ends[i]]`, and says `facts[kinds[i]]`."""

    data: bytes
    starts: np.ndarray
    ends: np.ndarray
    times: np.ndarray
    kinds: np.ndarray
    facts: list[Facts]

    def texts(self) -> Iterator[str]:
        return (
            decode(self.data[start:end]) for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        )


def decode(raw: bytes) -> str:
    return decode_text(raw[:LONGEST_MESSAGE].rstrip(_BLANK).replace(b"\r\n", b"\n"))


def log_document(layout: Layout, describe: Describe, time: float, text: str, facts: Facts, host: str) -> Document:
    document = {"@timestamp": to_iso(time), "message": text, **describe(text.partition("\n")[0])}
    if event := {key: value for key, value in (("dataset", layout.dataset), *facts._asdict().items()) if value}:
        document["event"] = event
    if host:
        document["host"] = {"name": host}
    return document


def stamps_of(pieces: Iterable[bytes], layout: Layout) -> Iterator[np.ndarray]:
    for piece in pieces:
        stamps = _scan(piece, layout)[2]
        yield stamps[~np.isnan(stamps[:, SECONDS])]


def read_chunks(
    pieces: Iterable[bytes], layout: Layout, calendar: Calendar, on_unreadable: Callable[[int, str], None]
) -> Iterator[Chunk]:
    """`pieces` end at line ends. A piece's last record waits for the next, which may continue it."""
    known: dict[int, Facts] = {}
    carry, first_line = b"", 1
    remaining = iter(pieces)
    while (piece := next(remaining, b"")) or carry:
        raw = carry + piece
        data, bounds, stamps = _scan(raw, layout)
        rows = np.flatnonzero(~np.isnan(stamps[:, SECONDS]))
        used = len(stamps)
        if piece and len(rows) and len(raw) - bounds[rows[-1]] < _LONGEST_CARRY:
            used, rows = int(rows[-1]), rows[:-1]
        carry = raw[bounds[used] :]
        starts, line_ends = bounds[rows], bounds[rows + 1]
        ends = line_ends.copy()
        if len(rows) < used:
            loose = np.setdiff1d(np.arange(used), rows, assume_unique=True)
            for line in _join_traces(raw, bounds, loose, rows, ends, layout.multiline):
                on_unreadable(first_line + line, "no timestamp")
        first_line += used
        if not len(rows):
            continue
        hashes = layout.hash_lines(data, starts, line_ends)
        distinct, examples, kinds = np.unique(hashes, return_index=True, return_inverse=True)
        if len(known) > _MOST_KNOWN:
            known.clear()
        for key, row in zip(distinct.tolist(), examples.tolist(), strict=True):
            if key not in known:
                known[key] = layout.facts(raw[starts[row] : line_ends[row]].decode("latin-1"))
        places: dict[Facts, int] = {}
        kinds = np.array([places.setdefault(known[key], len(places)) for key in distinct.tolist()])[kinds]
        yield Chunk(raw, starts, ends, calendar.instants(stamps[rows]), kinds, list(places))


def _scan(raw: bytes, layout: Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    data = np.frombuffer(raw, np.uint8)
    bounds = split_lines(data, layout.glued)
    return data, bounds, read_stamps(data, bounds, layout.template, layout.reach)


def _join_traces(
    raw: bytes, bounds: np.ndarray, loose: np.ndarray, rows: np.ndarray, ends: np.ndarray, multiline: bool
) -> Iterator[int]:
    """Extend `ends` over the lines that continue a record, and give those that belong to none."""
    owners = np.searchsorted(rows, loose) - 1
    for line, owner in zip(loose.tolist(), owners.tolist(), strict=True):
        text = raw[bounds[line] : bounds[line + 1]]
        follows = owner >= 0 and ends[owner] == bounds[line]
        blank = not text.strip(_BLANK)
        if follows and (multiline or blank or is_trace(text)):
            ends[owner] = bounds[line + 1]
        elif not blank:
            yield line
