"""All layouts, and which of them a file has."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tierwatch.records.logs import storm
from tierwatch.records.logs.general import FAMILY, FAR, NEAR, GeneralLayout
from tierwatch.records.logs.layout import Layout
from tierwatch.records.logs.scanner import COLUMN, SECONDS, read_stamps, split_lines

LAYOUTS = (*storm.LAYOUTS, *(layout for readings in FAMILY for layout in readings))
NAMES = tuple(dict.fromkeys(layout.name for layout in LAYOUTS))

_ENOUGH = 0.3
_SAMPLE = 400
_LEADING = 12
"""The last column in which a stamp still leads its line."""
_EPOCH_SPREAD = 3e8
"""Seconds, about ten years. Ten-digit numbers that lie further apart are ids or sizes."""


def find_layout(head: bytes, name: str | None = None) -> Layout | None:
    """None also where the order of day and month is open."""
    layouts = find_layouts(head, name)
    return layouts[0] if len(layouts) == 1 else None


def find_layouts(head: bytes, name: str | None = None) -> Sequence[Layout]:
    """The layout that stamps most of these lines; with `name`, the best of those that go by it.

    There are several where the stamps leave the order of day, month and year open, and none if nothing fits.
    """
    lines = [line for line in head.splitlines()[:2000] if line.strip() and not is_trace(line)]
    lines = lines[:: 1 + len(lines) // _SAMPLE]
    family = [named for readings in FAMILY if (named := [r for r in readings if name in (None, r.name, r.order)])]
    count, general = _best_general(family, lines)
    known = [layout for layout in storm.LAYOUTS if name in (None, layout.name)]
    stamped = [stamped_lines(layout, lines) for layout in known]
    counts = [len(some) * bool(name or _is_marked(layout, some)) for layout, some in zip(known, stamped, strict=True)]
    best = max([count, *counts])
    layouts = next(([layout] for layout, n in zip(known, counts, strict=True) if n >= 0.9 * best), general)
    return layouts if name or best >= max(1, 0 if layouts[0].multiline else _ENOUGH * len(lines)) else []


def _best_general(family: list[list[GeneralLayout]], lines: list[bytes]) -> tuple[int, Sequence[Layout]]:
    """Of the stamps that nearly most lines have, the one that comes first in them: later ones are part of the text."""
    if not family:
        return 0, []
    for reach in (NEAR, FAR):
        fits = [max((_fit(layout, lines, reach) for layout in readings), key=len) for readings in family]
        most = max(map(len, fits))
        if most >= 0.9 * len(lines) and len(fits[-1]) < most:
            break
    if not most:
        return 0, family[0]

    def rank(position: int) -> float:
        layout, column = family[position][0], float(np.median(fits[position]))
        return column + FAR * (layout.lacks == "date" or (layout.is_often_data and column > _LEADING))

    chosen = min((position for position, columns in enumerate(fits) if len(columns) >= 0.9 * most), key=rank)
    usual_end = np.quantile(fits[chosen], 0.9)
    reach = NEAR if usual_end <= 1 else 40 if usual_end <= _LEADING else FAR
    return len(fits[chosen]), [replace(layout, reach=reach) for layout in family[chosen]]


def _fit(layout: Layout, lines: list[bytes], reach: int) -> np.ndarray:
    """Where the stamp starts in each line that has it."""
    # A time of day alone is too easily found inside a stamp that is not understood.
    stamps = _stamps(layout, lines, 1 if layout.lacks == "date" else reach)
    stamps = stamps[~np.isnan(stamps[:, SECONDS])]
    if layout.stamp == "e" and len(stamps) and np.ptp(np.quantile(stamps[:, SECONDS], [0.1, 0.9])) > _EPOCH_SPREAD:
        return np.empty(0)
    return stamps[:, COLUMN]


def _stamps(layout: Layout, lines: list[bytes], reach: int) -> np.ndarray:
    data = np.frombuffer(b"\n".join(lines), np.uint8)
    return read_stamps(data, split_lines(data, False), layout.template, reach)


def stamped_lines(layout: Layout, lines: list[bytes]) -> list[bytes]:
    return [lines[row] for row in np.flatnonzero(~np.isnan(_stamps(layout, lines, layout.reach)[:, SECONDS]))]


def _is_marked(layout: Layout, lines: list[bytes]) -> bool:
    marked = sum(bool(re.search(layout.mark.encode(), line[:2000])) for line in lines[:50])
    return marked >= _ENOUGH * len(lines[:50])


_TRACE = re.compile(rb"[ \t]|Caused by|Traceback |[\w.$]+(Exception|Error|Throwable)\b")


def is_trace(line: bytes) -> bool:
    return bool(_TRACE.match(line))
