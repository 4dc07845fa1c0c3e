"""Jobs as `condor_history -long` and `condor_q -long` print them, and as a schedd's history file holds them."""

import re
from collections.abc import Iterator
from typing import Any

from tierwatch.config.jobs import JobMapping
from tierwatch.records.jobs import json_jobs
from tierwatch.records.jobs.clock import Clock
from tierwatch.records.jobs.lines import Numbered, OnUnreadable
from tierwatch.records.jobs.outcome import UnknownWords
from tierwatch.source import Document

_MAPPING = JobMapping("condor_history")
_WANTED = {name.lower(): name for name in (*_MAPPING.field_names, "ProcId")}
_ATTRIBUTE = re.compile(r"([A-Za-z_][\w.]*) = (.*)")
_BANNERS = ("***", "-- ")


def recognises(lines: list[str]) -> bool:
    names = [match[1] for line in lines if (match := _ATTRIBUTE.match(line))]
    return 2 * len(names) > len(lines) and len(json_jobs.CONDOR_ATTRIBUTES.intersection(names)) >= 2


def read(lines: Numbered, clock: Clock, on_unreadable: OnUnreadable, unknown: UnknownWords) -> Iterator[Document]:
    return json_jobs.read_objects(_ads(lines, on_unreadable), clock, on_unreadable, _MAPPING, unknown=unknown)


def _ads(lines: Numbered, on_unreadable: OnUnreadable) -> Iterator[tuple[int, Document]]:
    """An ad ends at a banner, or at a blank line, which shows as a gap in the numbers."""
    ad: Document = {}
    began = last = 0
    for number, line in lines:
        if ad and (number > last + 1 or line.startswith(_BANNERS)):
            yield began, ad
            ad = {}
        began, last = began if ad else number, number
        if match := _ATTRIBUTE.match(line):
            if name := _WANTED.get(match[1].lower()):
                ad[name] = _value(match[2])
        elif not line.startswith(_BANNERS):
            on_unreadable(number, "not a ClassAd attribute")
    if ad:
        yield began, ad


def _value(text: str) -> Any:
    """None for an expression."""
    if text.startswith('"') and text.endswith('"'):
        return text[1:-1].replace('\\"', '"')
    try:
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower())
