"""gLite jobs whose events have begun to arrive, kept from one block to the next."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from tierwatch.config.jobs import INSTANTS
from tierwatch.features.blocks import State
from tierwatch.records.jobs.lb_events import Event
from tierwatch.records.jobs.lb_job import Attempt, Job, attempt_table, is_telling
from tierwatch.records.jobs.table import UNFINISHED, JobTable
from tierwatch.redaction import Cleaner, pseudonym
from tierwatch.times import DAY, HOUR

MOST_PENDING = 200_000
PATIENCE = 14 * DAY
_ECHO = HOUR  # how long a job that is over is remembered, so that a repeated Done is not a new job


def clean_reason(cleaner: Cleaner, reason: str, user: str) -> str:
    """A user known by a number is not looked for in the text, where it would be found in any exit code."""
    return reason and cleaner.text(reason, "" if user.isdigit() else user)


class PendingJobs:
    """Jobs are dropped as events pass, never at a block's edge, so the cut into blocks changes nothing."""

    def __init__(self, cleaner: Cleaner = Cleaner()) -> None:
        self._cleaner = cleaner
        self._open: OrderedDict[str, Job] = OrderedDict()
        self._over: OrderedDict[str, float] = OrderedDict()
        self.dropped = 0
        """Jobs given up in the middle of an attempt."""

    def __len__(self) -> int:
        return len(self._open)

    def follow(self, events: Iterable[Event]) -> JobTable:
        """The attempts that these events end, and a sighting for each step that one takes. Texts are clean."""
        reported: list[tuple[Job, Attempt]] = []
        for event in sorted(filter(is_telling, events)):
            self._forget(event.time)
            if event.job_id in self._over or (event.name == "clear" and event.job_id not in self._open):
                continue
            job = self._open.pop(event.job_id, None) or Job(event.job_id)
            before = job.progress
            attempts = job.follow(self._cleaned(event))
            if job.progress != before and not (job.is_over or job.is_parent):
                attempts = attempts + job.under_way()
            if attempts:
                # The job's later events must not reach into what has been reported.
                as_known = Job(job.id, job.heard, job.registered, job.accepted, user=job.user)
                reported += [(as_known, replace(attempt, instants=attempt.instants[:])) for attempt in attempts]
            if job.is_over:
                self._over[job.id] = event.time
            else:
                self._open[job.id] = job
        return attempt_table(reported)

    def _cleaned(self, event: Event) -> Event:
        reason = clean_reason(self._cleaner, event.reason, event.user)
        return event._replace(reason=reason, user=event.user and pseudonym(event.user))

    def _forget(self, now: float) -> None:
        while self._over and (next(iter(self._over.values())) < now - _ECHO or len(self._over) > MOST_PENDING):
            self._over.popitem(last=False)
        while self._open and (next(iter(self._open.values())).heard < now - PATIENCE or len(self._open) > MOST_PENDING):
            _, job = self._open.popitem(last=False)
            self.dropped += not job.is_parent and (not job.attempts or job.attempts[-1].status == UNFINISHED)

    def save(self) -> State:
        jobs = list(self._open.values())
        attempts = [attempt for job in jobs for attempt in job.attempts]
        return {
            "ids": [job.id for job in jobs],
            "users": [job.user for job in jobs],
            "jobs": np.array(
                [(job.heard, job.registered, job.accepted, job.is_parent, len(job.attempts)) for job in jobs],
                dtype=float,
            ).reshape(-1, 5),
            "attempts": np.array(
                [(item.number, item.branch, item.status, *item.instants) for item in attempts], dtype=float
            ).reshape(-1, 3 + len(INSTANTS)),
            "ces": [attempt.ce for attempt in attempts],
            "reasons": [attempt.reason for attempt in attempts],
            "over_ids": list(self._over),
            "over_at": np.array(list(self._over.values()), dtype=float),
            "dropped": self.dropped,
        }

    def restore(self, state: State) -> None:
        attempts = (
            Attempt(int(number), int(branch), instants, ce, int(status), self._cleaner.text(reason))
            for (number, branch, status, *instants), ce, reason in zip(
                state["attempts"].tolist(), state["ces"], state["reasons"], strict=True
            )
        )
        self._open = OrderedDict()
        for job_id, user, facts in zip(state["ids"], state["users"], state["jobs"].tolist(), strict=True):
            heard, registered, accepted, is_parent, count = facts
            own = list(islice(attempts, int(count)))
            self._open[job_id] = Job(job_id, heard, registered, accepted, bool(is_parent), attempts=own, user=user)
        self._over = OrderedDict(zip(state["over_ids"], state["over_at"].tolist(), strict=True))
        self.dropped = state["dropped"]
