"""gLite Logging and Bookkeeping events, from ULM lines or from documents."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tierwatch.config.jobs import JobMapping
from tierwatch.records.jobs.columns import Columns, is_unset
from tierwatch.source import Document

_PAIR = re.compile(r'(?<![^\s"])([\w.-]++)=(?:"((?:[^"\\]++|\\.)*+)"|([^\s"]*+)(?!"))', re.DOTALL)
_ESCAPE = re.compile(r"\\(.)")
_BROKER_COUNTERS = re.compile(r"WM=(\d{1,9}):BH=(\d{1,10})", re.ASCII)
_ULM_MAPPING = JobMapping("glite_lb").resolved


class Event(NamedTuple):
    """Names and codes are in lower case. Events sort by time, and those of one instant as L&B orders them."""

    time: float
    seqcode: str
    job_id: str
    name: str
    source: str
    result: str
    status: str
    exit_code: str
    reason: str
    ce: str
    job_type: str
    user: str = ""

    @property
    def branch(self) -> int:
        """Grows with each match, so it tells a job's attempts apart even when they overlap. 0 if unknown."""
        counters = _BROKER_COUNTERS.search(self.seqcode)
        return int(counters[1]) + int(counters[2]) if counters else 0


def parse_ulm(line: str) -> Document:
    return {
        key: _ESCAPE.sub(lambda escape: "\n" if escape[1] == "n" else escape[1], quoted)
        if "\\" in quoted
        else quoted or bare
        for key, quoted, bare in _PAIR.findall(line)
    }


def read_events(documents: Sequence[Document], mapping: JobMapping, time_fields: Sequence[str]) -> list[Event]:
    """One event a document; its time is NaN or its job id empty where those cannot be read."""
    mapping = mapping.resolved
    page = Columns(documents)
    events = _events(page, mapping, time_fields)
    raw = [row for row, event in enumerate(events) if not event.job_id]
    if raw and mapping.events.line:
        lines = page.texts(mapping.events.line)
        parsed = _events(Columns([parse_ulm(lines[row]) for row in raw]), _ULM_MAPPING, ["DATE"])
        for row, event in zip(raw, parsed, strict=True):
            if event.job_id:
                events[row] = event
    return events


def _events(page: Columns, mapping: JobMapping, time_fields: Sequence[str]) -> list[Event]:
    def codes(names: Sequence[str]) -> list[str]:
        return [text.lower() for text in page.texts(names)]

    def texts(names: Sequence[str]) -> list[str]:
        return [text if text and not is_unset(text) else "" for text in page.texts(names)]

    return list(
        map(
            Event,
            page.instants(time_fields).tolist(),
            page.texts(mapping.events.seqcode),
            texts(mapping.id),
            codes(mapping.events.name),
            codes(mapping.events.source),
            codes(mapping.events.result),
            codes(mapping.status),
            page.texts(mapping.exit_code),
            texts(mapping.reason),
            texts(mapping.ce),
            codes(mapping.events.job_type),
            texts(mapping.user),
        )
    )
