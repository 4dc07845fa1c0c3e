"""An operator's verdict on an incident, and the lessons that are kept with it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from tierwatch.documents import period_of
from tierwatch.documents.findings import Severity
from tierwatch.source import Document
from tierwatch.times import Period, from_iso, to_iso

VERDICTS = ("false", "real")
LABEL_SEVERITIES = ("normal", "low", "medium", "high")
_LESSONS_A_SERIES = 40
_LESSONS = 400


@dataclass(frozen=True)
class Lesson:
    """One anomaly of a judged incident."""

    stream: str
    detector: str
    entity: str
    kind: str
    severity: Severity
    pattern: list[float]
    signature: list[str]


@dataclass(frozen=True)
class Verdict:
    incident_id: str
    verdict: str | None
    severity: Severity | None
    note: str | None
    period: Period
    service: str
    lessons: tuple[Lesson, ...]


def check_request(request: Document) -> None:
    """Raise ValueError unless this is a verdict as a person may write it."""
    if not isinstance(request.get("incident_id"), str):
        raise ValueError("incident_id must be the id of an incident")
    if _verdict_of(request) not in (None, *VERDICTS):
        raise ValueError('verdict must be "false" or "real"')
    if request.get("severity") not in (None, *LABEL_SEVERITIES):
        raise ValueError(f"severity must be one of {', '.join(LABEL_SEVERITIES)}")
    if not isinstance(request.get("note"), str | None):
        raise ValueError("note must be text")
    if all(request.get(key) is None for key in ("verdict", "severity", "note")):
        raise ValueError("give a verdict, a severity or a note")


def resolve(request: Document, incident: Document, anomalies: Iterable[Document], now: float) -> Document:
    """The request with a copy of all that it teaches, so that it outlives reruns and retention."""
    lessons: dict[tuple[str, ...], list[Document]] = {}
    for anomaly in sorted(anomalies, key=lambda found: (found["@timestamp"], found["event"]["id"])):
        fields = anomaly["tierwatch"]
        if is_member(anomaly, incident) and fields["pattern"]:
            lesson = {key: fields[key] for key in Lesson.__annotations__}
            lessons.setdefault((fields["stream"], fields["detector"], fields["entity"]), []).append(lesson)
    kept = [lesson for series in lessons.values() for lesson in series[:_LESSONS_A_SERIES]]
    return {
        **request,
        "@timestamp": to_iso(now),
        "tierwatch": {
            "start": incident["@timestamp"],
            "end": incident["event"]["end"],
            "service": incident["tierwatch"]["service"],
            "lessons": kept[:_LESSONS],
        },
    }


def is_resolved(document: Document) -> bool:
    return isinstance(document.get("tierwatch"), dict) and "lessons" in document["tierwatch"]


def is_member(anomaly: Document, incident: Document) -> bool:
    fields = anomaly["tierwatch"]
    return (
        not fields.get("annotation")
        and fields["muted"] == incident["tierwatch"]["muted"]
        and any(
            run["entity"] == fields["entity"]
            and (run["stream"], run["detector"]) == (fields["stream"], fields["detector"])
            and run["start"] <= anomaly["@timestamp"] < run["end"]
            for run in incident["tierwatch"]["members"]
        )
    )


def member_period(incident: Document) -> Period:
    """The period that holds all of an incident's anomalies, the low ones at its tail included."""
    end = max(run["end"] for run in incident["tierwatch"]["members"])
    return Period(period_of(incident).start, int(from_iso(end)))


def read_verdicts(documents: Iterable[Document]) -> list[Verdict]:
    """One verdict an incident, in order of the incidents; later documents amend earlier ones."""
    merged: dict[str, dict[str, Any]] = {}
    for document in sorted(filter(is_resolved, documents), key=lambda found: from_iso(found["@timestamp"])):
        given = {key: value for key, value in document.items() if value is not None}
        earlier = merged.get(document["incident_id"], {})
        if "verdict" in given and _verdict_of(given) != _verdict_of(earlier) and "verdict" in earlier:
            earlier.pop("severity", None)
        merged[document["incident_id"]] = {**earlier, **given}
    verdicts = [
        Verdict(
            incident_id,
            _verdict_of(document),
            document.get("severity"),
            document.get("note"),
            Period(int(from_iso(document["tierwatch"]["start"])), int(from_iso(document["tierwatch"]["end"]))),
            document["tierwatch"]["service"],
            tuple(Lesson(**lesson) for lesson in document["tierwatch"]["lessons"]),
        )
        for incident_id, document in merged.items()
    ]
    return sorted(verdicts, key=lambda verdict: (verdict.period.end, verdict.incident_id))


def _verdict_of(document: Document) -> Any:
    # In JSON it is easy to leave the quotes off "false".
    return "false" if document.get("verdict") is False else document.get("verdict")
