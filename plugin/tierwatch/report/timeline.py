"""Hosts by time. The worst are named; the others follow as thin lines, so that a fleet fits on a screen."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from tierwatch.documents import period_of
from tierwatch.report.axes import Tick, time_ticks
from tierwatch.report.sightings import UNPAGED, Sighting
from tierwatch.source import ALL, Document
from tierwatch.times import Period

COLUMNS = 250
_NAMED = 14
_MOST_ROWS = 1000
_MOST_MARKERS = 3000
_TONES = (UNPAGED, "low", "medium", "high")


class Row(NamedTuple):
    name: str
    paths: dict[str, str]
    """By tone."""


class Marker(NamedTuple):
    incident: Document
    first: int
    columns: int


@dataclass(frozen=True)
class Timeline:
    ticks: list[Tick]
    markers: list[Marker]
    named: list[Row]
    others: list[Row]
    left_out: int
    tones: list[str]


def timeline(period: Period, sightings: Sequence[Sighting], incidents: Sequence[Document]) -> Timeline:
    cells: dict[str, bytearray] = defaultdict(lambda: bytearray(COLUMNS))
    for seen in sightings:
        if seen.tone in _TONES:
            level, columns = _TONES.index(seen.tone) + 1, _columns(period, seen.period)
            for name in seen.places or [seen.series.stream if seen.series.entity == ALL else seen.series.entity]:
                row = cells[name]
                for column in columns:
                    row[column] = max(row[column], level)
    ranked = sorted(cells, key=lambda name: ([-cells[name].count(level) for level in (4, 3, 2, 1)], name))
    named = _NAMED if len(ranked) > _NAMED * 1.5 else len(ranked)
    # Hosts that were at their worst together become neighbours, and their fault one block.
    others = sorted(ranked[named:_MOST_ROWS], key=lambda name: _worst_moment(cells[name]))
    mildest_first = sorted(incidents, key=lambda incident: _TONES.index(tone_of(incident)))
    spans = [(incident, _columns(period, period_of(incident))) for incident in mildest_first]
    return Timeline(
        time_ticks(period),
        [Marker(incident, columns.start, len(columns)) for incident, columns in spans[-_MOST_MARKERS:]],
        [_row(name, cells[name]) for name in sorted(ranked[:named])],
        [_row(name, cells[name]) for name in others],
        max(0, len(ranked) - _MOST_ROWS),
        [tone for level, tone in enumerate(_TONES, 1) if any(level in row for row in cells.values())][::-1],
    )


def tone_of(incident: Document) -> str:
    """One that was taken back, muted or marked false does not keep its colour."""
    fields = incident["tierwatch"]
    is_void = fields["status"] == "retracted" or fields.get("muted") or fields.get("verdict") == "false"
    return UNPAGED if is_void or fields["severity"] not in _TONES else fields["severity"]


def _columns(whole: Period, part: Period) -> range:
    first, last = (
        max(0, min(COLUMNS - 1, (instant - whole.start) * COLUMNS // (whole.end - whole.start)))
        for instant in (part.start, part.end - 1)
    )
    return range(first, max(first, last) + 1)


def _worst_moment(cells: bytearray) -> tuple[bool, int]:
    return max(cells) == 1, cells.index(max(cells))


def _row(name: str, cells: bytearray) -> Row:
    paths: dict[str, str] = defaultdict(str)
    column = 0
    for level, run in groupby(cells):
        length = len(list(run))
        if level:
            paths[_TONES[level - 1]] += f"M{column} 0h{length}"
        column += length
    return Row(name, paths)
