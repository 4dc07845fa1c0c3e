"""Job files as job documents. A job's `@timestamp` is when it ended, since only then is all of it known."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo

from tierwatch.config.jobs import JobMapping
from tierwatch.records.jobs import json_jobs, sacct, swf, ulm
from tierwatch.records.jobs.lines import OnUnreadable, numbered
from tierwatch.source import Document

FORMATS = ("swf", "glite-lb", "sacct", "condor", "jobs")

_LINE_FORMATS = {"swf": swf, "glite-lb": ulm, "sacct": sacct}


def sniff(first_lines: Iterable[str]) -> str | None:
    """The job format of a file that begins with these lines, or None if it holds no jobs."""
    lines = [line for _, line in numbered(first_lines)]
    if preset := json_jobs.preset_of(lines):
        return "condor" if preset in json_jobs.CONDOR_PRESETS else "jobs"
    return next((name for name, module in _LINE_FORMATS.items() if module.recognises(lines)), None)


def read_jobs(
    lines: Iterable[str],
    format: str,
    zone: tzinfo,
    on_unreadable: OnUnreadable,
    mapping: JobMapping | None = None,
    time_field: str | None = None,
) -> Iterator[Document]:
    """One document a job. `mapping` and `time_field` name the fields of JSON that no preset fits."""
    if format in _LINE_FORMATS:
        return _LINE_FORMATS[format].read(numbered(lines), zone, on_unreadable)
    if format == "condor":
        mapping = mapping or JobMapping("condor_history")
    return json_jobs.read(numbered(lines), zone, on_unreadable, mapping, time_field)
