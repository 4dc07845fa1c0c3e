"""Files of gLite L&B events, in any order, as one document a job."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator

from tierwatch.config.jobs import JobMapping
from tierwatch.records.jobs.clock import Clock
from tierwatch.records.jobs.lb_events import Event, parse_ulm, read_events
from tierwatch.records.jobs.lb_job import Job, attempt_table, is_telling
from tierwatch.records.jobs.lines import Numbered, OnUnreadable, pages, with_attempts
from tierwatch.records.jobs.outcome import UnknownWords
from tierwatch.source import Document
from tierwatch.times import to_iso

_TIME_FIELDS = ("DATE", "timestamp", "@timestamp")


def recognises(lines: list[str]) -> bool:
    return any("DG.EVNT=" in line and "DATE=" in line and not line.startswith(("{", "[")) for line in lines)


def read(lines: Numbered, clock: Clock, on_unreadable: OnUnreadable, unknown: UnknownWords) -> Iterator[Document]:
    """ULM times are in UTC, whatever the zone."""
    records = ((number, parse_ulm(line)) for number, line in lines)
    return assemble(records, JobMapping("glite_lb"), _TIME_FIELDS, on_unreadable)


def assemble(
    records: Iterable[tuple[int, Document]],
    mapping: JobMapping,
    time_fields: Iterable[str],
    on_unreadable: OnUnreadable,
) -> Iterator[Document]:
    histories: defaultdict[str, list[Event]] = defaultdict(list)
    for page in pages(records):
        events = read_events([record for _, record in page], mapping, [*time_fields, *_TIME_FIELDS])
        for (number, _), event in zip(page, events, strict=True):
            if not event.name or math.isnan(event.time):
                on_unreadable(number, "not an L&B event with a date")
            elif not event.job_id:
                on_unreadable(number, "the event has no DG.JOBID, so its job is unknown")
            elif is_telling(event):
                # Every event is held until the file ends, and most of its text repeats.
                histories[event.job_id].append(Event(event.time, *map(sys.intern, event[1:])))
    jobs = (_replay(job_id, events) for job_id, events in histories.items())
    for some in pages(job for job in jobs if not job.is_parent):
        yield from _documents(some)


def _replay(job_id: str, events: list[Event]) -> Job:
    job = Job(job_id)
    for event in sorted(events):
        job.follow(event)
    job.last_attempt()
    return job


def _documents(jobs: list[Job]) -> Iterator[Document]:
    attempts = attempt_table([(job, attempt) for job in jobs for attempt in job.attempts]).documents(traced=True)
    for job in jobs:
        document = with_attempts([next(attempts) for _ in job.attempts])
        if len(job.attempts) > 1 and not math.isnan(job.registered):
            document["job"]["submitted"] = to_iso(job.registered)
        yield document
