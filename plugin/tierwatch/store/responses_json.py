"""Verdicts, acknowledgements and mutes as JSON, and back."""

from collections.abc import Iterable
from dataclasses import asdict, replace

from tierwatch.config.schema import Mute
from tierwatch.documents import document_id
from tierwatch.documents.findings import rank
from tierwatch.documents.incident import Symptom
from tierwatch.documents.responses import Acknowledgement, Lesson, StoredMute, Verdict
from tierwatch.incidents.verdicts import VerdictRequest
from tierwatch.source import Document
from tierwatch.store.incidents_json import (
    attributes,
    given,
    period_json,
    picked,
    read_period,
    read_symptom,
    symptom_json,
)
from tierwatch.times import from_iso, to_iso

_SAID = ("incident_id", "verdict", "severity", "note")
_MUTE = ("entity", "stream", "every", "reason")
_MUTE_TIMES = ("start", "end", "until")


def verdict_json(verdict: Verdict, now: float) -> Document:
    fields = {
        **period_json(verdict.period),
        "service": verdict.service,
        "lessons": [asdict(lesson) for lesson in verdict.lessons],
        "symptoms": [symptom_json(symptom) for symptom in verdict.symptoms],
    }
    return {**attributes(verdict, _SAID), "@timestamp": to_iso(now), "tierwatch": fields}


def is_request(document: Document) -> bool:
    """Whether it is a verdict as a person wrote it, which the worker has not completed."""
    return not (isinstance(document.get("tierwatch"), dict) and "lessons" in document["tierwatch"])


def read_request(document: Document) -> VerdictRequest:
    """Raises ValueError unless a person may write a verdict so."""
    # In JSON it is easy to leave the quotes off "false".
    word = "false" if document.get("verdict") is False else document.get("verdict")
    return VerdictRequest(document.get("incident_id", 0), word, document.get("severity"), document.get("note"))


def read_verdicts(documents: Iterable[Document]) -> list[Verdict]:
    """One verdict an incident, in order of the incidents; later documents amend earlier ones."""
    verdicts: dict[str, Verdict] = {}
    complete = (document for document in documents if not is_request(document))
    for verdict in map(_read_verdict, sorted(complete, key=lambda document: from_iso(document["@timestamp"]))):
        earlier = verdicts.get(verdict.incident_id)
        verdicts[verdict.incident_id] = _amended(earlier, verdict) if earlier else verdict
    return sorted(verdicts.values(), key=lambda verdict: (verdict.period.end, verdict.incident_id))


def acknowledgement_json(ack: Acknowledgement) -> Document:
    fields = {**attributes(ack, ("incident_id", "note")), "symptoms": [symptom_json(item) for item in ack.symptoms]}
    return {
        "@timestamp": to_iso(ack.time),
        "event": {"id": document_id(ack.incident_id, ack.time)},
        "tierwatch": fields,
    }


def read_acknowledgement(document: Document) -> Acknowledgement:
    fields = document["tierwatch"]
    symptoms = tuple(map(read_symptom, fields["symptoms"]))
    return Acknowledgement(fields["incident_id"], from_iso(document["@timestamp"]), symptoms, fields.get("note"))


def mute_json(stored: StoredMute) -> Document:
    times = {name: to_iso(time) for name, time in attributes(stored.mute, _MUTE_TIMES).items()}
    fields = {**attributes(stored.mute, _MUTE), **times}
    return {"@timestamp": to_iso(stored.created), "event": {"id": stored.id}, "tierwatch": fields}


def read_mute(document: Document) -> StoredMute:
    fields = document["tierwatch"]
    times = {name: int(from_iso(text)) for name, text in picked(fields, _MUTE_TIMES).items()}
    mute = Mute(**{**picked(fields, _MUTE), **times})
    return StoredMute(document["event"]["id"], from_iso(document["@timestamp"]), mute)


def _read_verdict(document: Document) -> Verdict:
    said, fields = read_request(document), document["tierwatch"]
    period, lessons = read_period(fields), tuple(Lesson(**lesson) for lesson in fields["lessons"])
    if "symptoms" in fields:
        symptoms = tuple(map(read_symptom, fields["symptoms"]))
    else:
        # Format 1 kept no symptoms, but its lessons say what the person saw.
        by_severity = sorted(lessons, key=lambda lesson: rank(lesson.severity))
        seen = {(lesson.stream, lesson.kind, lesson.entity): lesson.severity for lesson in by_severity}
        symptoms = tuple(Symptom(*names, "", period, period, severity=worst) for names, worst in seen.items())
    return Verdict(
        said.incident_id, said.verdict, said.severity, said.note, period, fields["service"], lessons, symptoms
    )


def _amended(earlier: Verdict, later: Verdict) -> Verdict:
    if later.verdict is None and later.severity is None:
        # A note judges nothing, so the verdict does not spread to what the incident has gained since.
        return replace(earlier, note=later.note)
    is_reversed = earlier.verdict is not None and later.verdict not in (None, earlier.verdict)
    kept = {"verdict": earlier.verdict, "severity": None if is_reversed else earlier.severity, "note": earlier.note}
    return replace(later, **{**kept, **given(attributes(later, _SAID))})
