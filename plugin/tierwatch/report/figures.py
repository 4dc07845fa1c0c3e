"""The numbers that charts draw, and where in a window each is found."""

from collections.abc import Callable
from typing import NamedTuple

from tierwatch.source import Document
from tierwatch.times import HOUR, MINUTE


class Reading(NamedTuple):
    actual: float | None
    expected: float | None = None
    lower: float | None = None
    upper: float | None = None


class Figure(NamedTuple):
    name: str
    read: Callable[[Document], Reading]
    """From the fields under `tierwatch.`."""


def _rate(fields: Document) -> Reading:
    if fields["severity"] == "learning":
        return Reading(fields.get("actual"))
    return Reading(fields.get("actual"), fields.get("expected"), fields.get("lower"), fields.get("upper"))


def _failures(fields: Document) -> Reading:
    failures = fields.get("failures", {})
    if fields["severity"] == "learning":
        return Reading(failures.get("actual"))
    return Reading(failures.get("actual"), failures.get("expected"), 0, failures.get("upper"))


def _field(name: str, group: str, key: str, factor: float = 1, expected: str = "") -> Figure:
    def read(fields: Document) -> Reading:
        values = fields.get(group, {})
        actual, usual = values.get(key), values.get(expected)
        return Reading(actual and actual * factor, usual and usual * factor)

    return Figure(name, read)


def stage_time(stage: str) -> Figure:
    """Windows hold no durations, so each job counts with those of its cluster's exemplar."""

    def read(fields: Document) -> Reading:
        reached = [cluster for cluster in fields.get("clusters", ()) if stage in cluster["exemplar"]]
        jobs = sum(cluster["count"] for cluster in reached)
        seconds = sum(cluster["count"] * cluster["exemplar"][stage] for cluster in reached)
        return Reading(seconds / jobs / MINUTE if jobs else None)

    return Figure(f"minutes in stage {stage}, estimated from the clusters", read)


RATE = Figure("", _rate)
FAILURES = Figure("failed requests a minute", _failures)
SCORE = Figure("score", lambda fields: Reading(None if fields["severity"] == "learning" else fields["score"]))
JOBS = _field("jobs a window", "jobs", "count")
JOBS_FAILED = _field("percent of jobs not completed", "jobs", "failure_share", 100)
MODEL_CHANGES = _field("changes of the model", "jobs", "changes")
BROKEN = _field("percent of invariants broken", "invariants", "share_broken", 100)
BACKLOG = _field("backlog in hours of work", "workload", "backlog", 1 / HOUR)
ERRORS = _field("error lines a window", "messages", "errors")
FLAGGED = (
    _field("lines of this message a window", "messages", "count", expected="expected"),
    _field("jobs stuck", "jobs", "stuck"),
    _field("percent of jobs affected", "jobs", "share", 100, "usual_share"),
)
"""Those that only anomalies hold."""
