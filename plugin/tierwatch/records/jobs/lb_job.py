"""One gLite job, followed through its L&B events. Each match to a CE begins an attempt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tierwatch.config.jobs import CANCELLED, COMPLETED, FAILED, INSTANTS
from tierwatch.records.jobs.in_flight import current_stage
from tierwatch.records.jobs.lb_events import Event
from tierwatch.records.jobs.outcome import Outcomes
from tierwatch.records.jobs.table import NO_STAGE, UNFINISHED, JobTable, objects, plausible, stage_durations

SUBMITTED, ACCEPTED, MATCHED, TRANSFERRED, QUEUED, STARTED, ENDED = range(len(INSTANTS))

_PARENT_TYPES = frozenset({"dag", "collection", "partitioned", "parametric", "file_transfer_collection"})
_BROKERS = frozenset({"workloadmanager", "bighelper"})
_TELLING = frozenset(
    [
        "regjob",
        "accepted",
        "enqueued",
        "match",
        "transfer",
        "running",
        "done",
        "resubmission",
        "abort",
        "cancel",
        "clear",
    ]
)
_OUTCOMES = Outcomes({})
_MOST_ATTEMPTS = 100


@dataclass(slots=True)
class Attempt:
    number: int
    branch: int
    instants: list[float]
    ce: str = ""
    status: int = UNFINISHED
    reason: str = ""


@dataclass(slots=True)
class Job:
    id: str
    heard: float = math.nan
    """The time of its latest event."""
    registered: float = math.nan
    accepted: float = math.nan
    is_parent: bool = False
    is_over: bool = False
    attempts: list[Attempt] = field(default_factory=list)
    user: str = ""

    def follow(self, event: Event) -> list[Attempt]:
        """Take the job's next event in time, and give the attempts that it ends."""
        self.heard = event.time
        name, source = event.name, event.source
        if self.is_over or self.is_parent:
            return []
        if event.job_type in _PARENT_TYPES or (name == "match" and event.ce == "dagman"):
            self.is_parent = True
        elif name == "regjob":
            self.user = self.user or event.user  # later events may carry a service's own certificate
            self.registered = _first(self.registered, event.time)
        elif source == "networkserver" and (name == "accepted" or (name, event.result) == ("enqueued", "ok")):
            self.accepted = _first(self.accepted, event.time)
        elif name == "match":
            return self._match(event)
        elif name == "resubmission" and source in _BROKERS and self.attempts:
            return self._end(self.attempts[-1], event, FAILED, event.reason or "resubmitted")
        elif name == "abort" or (name, event.status) == ("cancel", "done"):
            return self._abandon(event, FAILED if name == "abort" else CANCELLED)
        elif name == "clear":
            self.is_over = bool(self.attempts) and self.attempts[-1].status != UNFINISHED
        elif source == "lrms":
            # The worker's clock is not to be trusted, but it may be alone in saying why an attempt failed.
            if (name, event.status) == ("done", "failed") and self.attempts:
                attempt = self._attempt_of(event)
                attempt.reason = attempt.reason or event.reason
        elif name == "done":
            return self._done(event)
        else:
            self._advance(event)
        return []

    @property
    def progress(self) -> tuple[int, int]:
        """Changes whenever the job takes a step."""
        last = self.attempts[-1] if self.attempts else _unmatched()
        return last.number, sum(not math.isnan(at) for at in (self.registered, self.accepted, *last.instants))

    def under_way(self) -> list[Attempt]:
        last = self.attempts[-1] if self.attempts else _unmatched()
        return [last] if last.status == UNFINISHED else []

    def last_attempt(self) -> Attempt:
        return self.attempts[-1] if self.attempts else self._begin(0)

    def _advance(self, event: Event) -> None:
        step = (event.source, event.name, event.result)
        if step == ("jobcontroller", "transfer", "ok"):
            instant = TRANSFERRED
        elif step[:2] == ("logmonitor", "accepted") or step == ("logmonitor", "transfer", "ok"):
            instant = QUEUED  # a job sent to a CREAM CE logs only the transfer
        elif event.name == "running":
            instant = STARTED
        else:
            return
        attempt = self._attempt_of(event)
        if attempt.status == UNFINISHED:
            attempt.instants[instant] = _first(attempt.instants[instant], event.time)

    def _match(self, event: Event) -> list[Attempt]:
        last = self.attempts[-1] if self.attempts else None
        ended = []
        if last and last.instants[MATCHED] == event.time and last.ce == event.ce:
            return []
        # An attempt that has no match yet was begun by a later step with an earlier clock.
        awaited = last and last.status == UNFINISHED and not last.ce and event.branch <= last.branch
        if last is None or not awaited:
            ended = self._end(last, event, FAILED, "resubmitted") if last else []
            last = self._begin(event.branch)
        last.branch, last.ce, last.instants[MATCHED] = event.branch, event.ce, event.time
        return ended

    def _done(self, event: Event) -> list[Attempt]:
        status, reason = _OUTCOMES.read(event.status or "ok", event.exit_code)
        attempt = self._attempt_of(event)
        ran_to_its_end = event.status in ("ok", "")
        if not ran_to_its_end:
            reason = event.reason or reason
        if attempt.status == UNFINISHED:
            self.is_over = ran_to_its_end or status == CANCELLED
        elif ran_to_its_end and self.attempts[-1].status == UNFINISHED:
            # An attempt that had been given up won the race after all: the one still open stands for it.
            rival = self.attempts[-1]
            rival.ce, rival.instants = attempt.ce, list(attempt.instants)
            attempt, self.is_over = rival, True
        return self._end(attempt, event, status, reason)

    def _abandon(self, event: Event, status: int) -> list[Attempt]:
        self.is_over = True
        return self._end(self.last_attempt(), event, status, event.reason)

    def _end(self, attempt: Attempt, event: Event, status: int, reason: str) -> list[Attempt]:
        if attempt.status != UNFINISHED:
            return []
        attempt.status, attempt.instants[ENDED] = status, event.time
        if status == COMPLETED:
            attempt.reason = ""
        elif event.name == "done" or not attempt.reason:
            attempt.reason = reason or attempt.reason
        return [attempt]

    def _attempt_of(self, event: Event) -> Attempt:
        if len(self.attempts) > 1 and (branch := event.branch):
            return next((item for item in reversed(self.attempts) if item.branch <= branch), self.attempts[0])
        return self.attempts[-1] if self.attempts else self._begin(event.branch)

    def _begin(self, branch: int) -> Attempt:
        attempt = Attempt(0, branch, [math.nan] * len(INSTANTS))
        if self.attempts:
            attempt.number = self.attempts[-1].number + 1
            attempt.instants[SUBMITTED] = attempt.instants[ACCEPTED] = self.attempts[-1].instants[ENDED]
        self.attempts.append(attempt)
        del self.attempts[:-_MOST_ATTEMPTS]
        return attempt


def _unmatched() -> Attempt:
    return Attempt(0, 0, [math.nan] * len(INSTANTS))


def is_telling(event: Event) -> bool:
    """Whether the event can change what is known of its job."""
    return event.name in _TELLING


def attempt_table(attempts: Sequence[tuple[Job, Attempt]]) -> JobTable:
    instants = np.array([attempt.instants for _, attempt in attempts]).reshape(-1, len(INSTANTS))
    handed_in = np.array([(job.registered, job.accepted) for job, _ in attempts]).reshape(-1, 2)
    numbers = np.array([attempt.number for _, attempt in attempts], np.int32)
    status = np.array([attempt.status for _, attempt in attempts], np.int8)
    retried = numbers > 0
    instants[~retried, :MATCHED] = handed_in[~retried]
    durations = stage_durations(instants, status, [True] * len(INSTANTS))
    # A job is submitted once, however often it is tried.
    durations[retried, 0] = plausible(np.diff(handed_in[retried], axis=1))[:, 0]
    stage, since = current_stage(instants, [True] * len(INSTANTS))
    return JobTable(
        np.where(status == UNFINISHED, [job.heard for job, _ in attempts], instants[:, ENDED]),
        instants[:, SUBMITTED],
        durations,
        status,
        numbers,
        objects([job.id for job, _ in attempts]),
        objects([attempt.ce for _, attempt in attempts]),
        objects([attempt.reason for _, attempt in attempts]),
        objects([job.user for job, _ in attempts]),
        np.where(status == UNFINISHED, stage, NO_STAGE).astype(np.int8),
        np.where(status == UNFINISHED, since, np.nan),
    )


def _first(known: float, instant: float) -> float:
    return instant if math.isnan(known) else known
