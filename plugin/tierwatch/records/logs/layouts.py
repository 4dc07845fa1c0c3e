"""All layouts, and which of them a file has."""

import re

import numpy as np

from tierwatch.records.logs import storm
from tierwatch.records.logs.layout import Facts, Layout, Words
from tierwatch.records.logs.scanner import SECONDS, read_stamps, split_lines

_LEVELS = ("ERROR", "FATAL", "SEVERE", "CRITICAL", "[error]", ":error]", "[crit]", "[alert]", "[emerg]")
_SERVER_ERRORS = ('HTTP/1.0" 5', 'HTTP/1.1" 5', 'HTTP/2.0" 5')
_ENOUGH = 0.3


def _generic(name: str, stamp: str, reach: int) -> Layout:
    return Layout(name, stamp, reach, markers=(*_LEVELS, *_SERVER_ERRORS), word="_", classify=_failed)


def _failed(words: Words) -> Facts:
    return Facts(outcome="failure" if words else "")


# Where several fit equally many lines, the first wins.
LAYOUTS = (
    *storm.LAYOUTS,
    _generic("iso", "Y-m-dTH:M:Sz", 2),
    _generic("apache-error", "a b d H:M:S Y", 1),
    _generic("syslog", "b d Y H:M:S", 6),
    _generic("syslog", "b d H:M:S", 6),
    _generic("log4j", "d b Y H:M:Sz", 1),
    _generic("log4j", "d-b-Y H:M:Sz", 1),
    _generic("log4j", "ymd HMS ", 0),
    _generic("european", "d.m.Y H:M:Sz", 1),
    _generic("epoch", "e", 20),
    _generic("apache-access", "[d/b/Y:H:M:Sz", 200),
    _generic("iso", "Y-m-dTH:M:Sz", 120),
)
AMBIGUOUS = {
    name: _generic(name, f"{date} H:M:Sz", 1) for name, date in (("dmy", "d-m-Y"), ("mdy", "m-d-Y"), ("ymd", "y-m-d"))
}
"""Dates such as 01/02/2024 are never guessed at."""
NAMES = tuple(dict.fromkeys([*(layout.name for layout in LAYOUTS), *AMBIGUOUS]))


def find_layout(head: bytes, name: str | None = None) -> Layout | None:
    """The layout that stamps most of these lines; with `name`, the best of those that go by it."""
    if name in AMBIGUOUS:
        return AMBIGUOUS[name]
    lines = [line for line in head.splitlines()[:2000] if line.strip() and not is_trace(line)]
    named = [layout for layout in LAYOUTS if name in (None, layout.name)]
    stamped = [stamped_lines(layout, lines) for layout in named]
    counts = [len(own) * bool(name or _is_marked(layout, own)) for layout, own in zip(named, stamped, strict=True)]
    best = max(counts)
    layout = next(layout for layout, count in zip(named, counts, strict=True) if count >= 0.9 * best)
    return layout if name or best >= max(1, 0 if layout.multiline else _ENOUGH * len(lines)) else None


def stamped_lines(layout: Layout, lines: list[bytes]) -> list[bytes]:
    data = np.frombuffer(b"\n".join(lines), np.uint8)
    stamps = read_stamps(data, split_lines(data, False), layout.template, layout.reach)
    return [lines[row] for row in np.flatnonzero(~np.isnan(stamps[:, SECONDS]))]


def _is_marked(layout: Layout, lines: list[bytes]) -> bool:
    marked = sum(bool(re.search(layout.mark.encode(), line[:2000])) for line in lines[:50])
    return marked >= _ENOUGH * len(lines[:50])


_TRACE = re.compile(rb"[ \t]|Caused by|Traceback |[\w.$]+(Exception|Error|Throwable)\b")


def is_trace(line: bytes) -> bool:
    return bool(_TRACE.match(line))
