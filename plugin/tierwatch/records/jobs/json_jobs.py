"""Jobs as JSON, one a line or in one array: `condor_history`, exports of an index, and `tierwatch parse`."""

import json
import re
from collections.abc import Iterator
from datetime import tzinfo
from itertools import chain
from typing import Any

import numpy as np
import orjson

from tierwatch.config.jobs import JobMapping, Preset, guess_preset
from tierwatch.errors import InputError
from tierwatch.records.jobs.columns import Columns
from tierwatch.records.jobs.lines import Numbered, OnUnreadable, dated_documents, pages
from tierwatch.records.jobs.mapped import MappedJobs
from tierwatch.records.jobs.ulm import assemble
from tierwatch.source import Document

CONDOR_PRESETS = ("condor_history", "adstash")

_KEY = re.compile(r'"([^"\\]{1,80})"\s*:')
_STRING_OR_BRACE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[{}]')
# Attributes are printed in no fixed order, so the first lines of a long ad may hold any of them.
_CONDOR_ATTRIBUTES = frozenset(
    [
        "AutoClusterId",
        "BufferBlockSize",
        "BytesRecvd",
        "BytesSent",
        "ClusterId",
        "CommittedSlotTime",
        "CommittedTime",
        "CompletionDate",
        "CondorPlatform",
        "CondorVersion",
        "CumulativeSlotTime",
        "EnteredCurrentStatus",
        "ExitBySignal",
        "GlobalJobId",
        "JobPrio",
        "JobStatus",
        "JobUniverse",
        "NumJobStarts",
        "ProcId",
        "QDate",
        "RemoteWallClockTime",
    ]
)
_LONGEST_OBJECT = 20_000_000


def preset_of(lines: list[str]) -> Preset | None:
    """The preset that fits the first lines of a file, if they are JSON and hold jobs."""
    if not lines or not lines[0].startswith(("{", "[")):
        return None
    for _, document in _objects(enumerate(lines), lambda number, reason: None):
        if preset := guess_preset(_field_names(document)):
            return preset
    keys = set(_KEY.findall("\n".join(lines)))
    return "condor_history" if len(keys & _CONDOR_ATTRIBUTES) >= 2 else None


def read(
    lines: Numbered,
    zone: tzinfo,
    on_unreadable: OnUnreadable,
    mapping: JobMapping | None = None,
    time_field: str | None = None,
) -> Iterator[Document]:
    paged = pages(_objects(lines, on_unreadable))
    first = next(paged, [])
    if not first:
        return
    mapping = mapping or _guess_mapping(first)
    time_field = time_field or mapping.time_field
    if mapping.holds_events:
        yield from assemble(chain(first, chain.from_iterable(paged)), mapping, [time_field], on_unreadable)
        return
    # Slurm's plugin writes UTC with no suffix.
    reader = MappedJobs(mapping, time_field) if mapping.preset == "slurm" else MappedJobs(mapping, time_field, zone)
    for page in chain([first], paged):
        yield from _documents(page, reader, mapping.resolved, on_unreadable)


def _documents(
    page: list[tuple[int, Document]], reader: MappedJobs, mapping: JobMapping, on_unreadable: OnUnreadable
) -> Iterator[Document]:
    columns = Columns([_with_condor_names(ad) if mapping.preset in CONDOR_PRESETS else ad for _, ad in page])
    table = reader.table(columns)
    attempts = next(filter(None, map(columns.values, mapping.attempts)), [None] * len(page))
    documents = dated_documents(table, (number for number, _ in page), on_unreadable)
    traced = columns.values("job.traced") or [None] * len(page)
    for row, document in zip(np.flatnonzero(~np.isnan(table.ended)), documents, strict=True):
        if attempts[row]:
            document["job"]["attempts"] = attempts[row]
        if traced[row]:
            document["job"]["traced"] = True
        yield document


def _with_condor_names(ad: Document) -> Document:
    """What condor_adstash would add: the schedd, which stands for the CE in a pool that has no glideins."""
    global_id = ad.get("GlobalJobId")
    if isinstance(global_id, str) and "#" in global_id:
        ad.setdefault("ScheddName", global_id.partition("#")[0])
    elif "ClusterId" in ad:
        ad.setdefault("GlobalJobId", f"{ad['ClusterId']}.{ad.get('ProcId', 0)}")
    return ad


def _guess_mapping(page: list[tuple[int, Document]]) -> JobMapping:
    for _, document in page:
        if preset := guess_preset(_field_names(document)):
            return JobMapping(preset)
    raise InputError(
        "the JSON holds no jobs under field names that Tierwatch knows; "
        "name them under `jobs:` in a stream of the config, and pass that with --config"
    )


def _field_names(document: Document) -> list[str]:
    nested = (f"{key}.{name}" for key, inner in document.items() if isinstance(inner, dict) for name in inner)
    return [*document, *nested]


def _objects(lines: Numbered, on_unreadable: OnUnreadable) -> Iterator[tuple[int, Document]]:
    """Each outermost object with the line on which it begins, however it is spread over lines."""
    parts: list[str] = []
    began = depth = held = 0
    for number, line in lines:
        if line.startswith('{"') and (whole := _whole_line(line, depth)) is not None:
            if depth:
                on_unreadable(began, "the JSON object is cut short")
            parts, depth, held = [], 0, 0
            yield number, _unwrapped(whole)
            continue
        if not depth and "{" not in line and line.strip("[], "):
            on_unreadable(number, "not a JSON object")
            continue
        start = 0
        for token in _STRING_OR_BRACE.finditer(line) if "{" in line or "}" in line else ():
            if token[0] == "{":
                if not depth:
                    began, start = number, token.start()
                depth += 1
            elif token[0] == "}" and depth and not (depth := depth - 1):
                document = _parse("\n".join([*parts, line[start : token.end()]]))
                parts, held = [], 0
                if document is None:
                    on_unreadable(began, "not valid JSON")
                else:
                    yield began, _unwrapped(document)
        if depth:
            parts.append(line[start:])
            held += len(line)
            if held > _LONGEST_OBJECT:
                on_unreadable(began, "the JSON object never ends")
                parts, depth, held = [], 0, 0
    if depth:
        on_unreadable(began, "the JSON object is cut short")


def _whole_line(line: str, depth: int) -> Document | None:
    """The line as one job. Inside an open object it is a job only if the one before was cut short."""
    document = _parse(line.removesuffix(","))
    if document is None or (depth and not guess_preset(_field_names(_unwrapped(document)))):
        return None
    return document


def _parse(text: str) -> Document | None:
    value: Any
    try:
        value = orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            value = json.loads(text, strict=False)  # it takes NaN, and raw control characters
        except (ValueError, RecursionError):
            return None
    return value if isinstance(value, dict) else None


def _unwrapped(document: Document) -> Document:
    """The job itself, from a search hit as elasticdump writes it."""
    inner = document.get("_source")
    return inner if isinstance(inner, dict) else document
