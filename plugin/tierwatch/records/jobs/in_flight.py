"""Jobs that have not ended.

A job document with the status `unfinished` is a sighting: at `@timestamp` the job was in `job.stage`, which it
entered at `job.since`. A held job has neither, since it waits for its owner. A sighting dated later than `since`
comes from a snapshot of a queue, and speaks only of that moment. Any other holds until the job's next record;
one dated earlier than `since` is of a job that is yet to become eligible.

A reader of events gives one document a job and sets `job.traced`, which says that each step was on record when it
happened. `with_sightings` turns such a document back into the sightings that its events were.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tierwatch.config.jobs import STAGES
from tierwatch.records.jobs.attempts import attempt_ends, earlier_attempts
from tierwatch.records.jobs.listed import Listings, left
from tierwatch.records.jobs.table import NO_STAGE, RUNNING, SCHEDULED, WAITING
from tierwatch.source import Document
from tierwatch.times import MINUTE, from_iso, to_iso

NEVER_SLOW = 10 * MINUTE
"""A stage that takes less is never a fault."""

_UNTOLD = -2
# The digits are HTCondor's JobStatus.
_STAGE_OF = {
    **{stage: index for index, stage in enumerate(STAGES)},
    **dict.fromkeys(("pending", "queued", "idle", "1"), SCHEDULED),
    **dict.fromkeys(("reallyrunning", "completing", "configuring", "resizing", "2", "6"), RUNNING),
    **dict.fromkeys(("held", "suspended", "5", "7"), NO_STAGE),
}


def current_stage(
    instants: np.ndarray, recorded: Sequence[bool], words: Sequence[str] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The stage that each unfinished job is in, and since when.

    `instants` are the seven of each job, of which the feed keeps those marked `recorded`. `words` are the
    feed's names for the jobs' states.
    """
    told = np.array([_STAGE_OF.get(word.strip().lower(), _UNTOLD) for word in words or [""] * len(instants)], np.int8)
    known = ~np.isnan(instants[:, :-1])
    # A job that waits may carry the start of an earlier run, or the start that it is promised.
    known[(told >= 0) & (told < RUNNING), RUNNING] = False
    last = RUNNING - known[:, ::-1].argmax(axis=1)
    since = np.where(known.any(axis=1), instants[np.arange(len(last)), last], np.nan)
    if all(recorded[1:RUNNING]):
        stage = last
    else:
        # As in `stage_durations`, an unknown step counts as the queue, or else as matching.
        following = [next((k for k in range(at + 1, RUNNING) if recorded[k]), RUNNING) for at in range(RUNNING)]
        stages = [at if to == at + 1 else SCHEDULED if to == RUNNING else WAITING for at, to in enumerate(following)]
        stage = np.array([*stages, RUNNING])[last]
    is_batch_system = recorded[SCHEDULED] and not any(recorded[1:SCHEDULED])
    not_eligible = is_batch_system & (last == 0) & (told != RUNNING)
    stage = np.where(not_eligible, NO_STAGE, np.where(told == _UNTOLD, stage, told))
    return stage.astype(np.int8), since


def with_sightings(documents: Iterable[Document]) -> Iterator[Document]:
    """The job documents, and the sightings of those whose steps were on record."""
    listings = Listings()
    for document in documents:
        job = document["job"]
        if job.get("traced"):
            for number, attempt in enumerate(earlier_attempts(job)):
                yield from _sightings({**job, "ce": "", **attempt, "retries": number}, attempt["ended"])
            yield from attempt_ends(job)
            yield from _sightings(job, job.get("since", document["@timestamp"]))
        else:
            listings.add(document)
        yield {**document, "@timestamp": job["since"]} if job.get("traced") and "since" in job else document
    yield from listings.departures()


def _sightings(job: Document, until: str) -> Iterator[Document]:
    """On entering and leaving each stage that lasted long enough to matter."""
    # A job is submitted once, however often it is tried.
    stages = [stage for stage in STAGES[bool(job["retries"]) :] if stage in job["duration"]]
    if all(job["duration"][stage] < NEVER_SLOW for stage in stages if stage != "running"):
        return
    entered = from_iso(until) - sum(job["duration"][stage] for stage in stages)
    was_long = False
    for stage in stages:
        is_long = stage != "running" and job["duration"][stage] >= NEVER_SLOW
        if is_long or was_long:
            is_matched = STAGES.index(stage) > WAITING
            facts = {key: job[key] for key in ("id", "retries", "user", *["ce"] * is_matched) if job.get(key)}
            time = to_iso(entered)
            yield {"@timestamp": time, "job": {**facts, "status": "unfinished", "stage": stage, "since": time}}
        entered, was_long = entered + job["duration"][stage], is_long
    if was_long and "since" not in job:
        yield left(job, until)
