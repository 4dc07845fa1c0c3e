"""Incidents and their symptoms as JSON, and back."""

import json
from dataclasses import replace
from typing import Any

from tierwatch.documents import period_of
from tierwatch.documents.incident import Incident, Lookalike, Outline, Remark, Run, Symptom
from tierwatch.source import Document
from tierwatch.store.findings_json import explanation_json, read_explanation
from tierwatch.times import Period, from_iso, to_iso

_AS_THEY_ARE = (
    *("stream", "entity", "detector", "service", "kind", "score", "severity", "status", "muted", "catch_up"),
    *("streams", "entities", "detectors", "kinds", "silent", "places", "signature", "anomaly_count"),
    *("verdict", "note", "adjusted_from", "superseded_by", "acknowledged"),
)
_RUN = ("stream", "detector", "entity", "severity", "message")
_SYMPTOM = ("stream", "kind", "place", "subject", "entity", "severity", "message", "evidence", "catch_up", "ongoing")
_LOOKALIKE = ("id", "similarity", "message", "verdict", "note")
_TRAITS = ("kinds", "streams", "places", "signature")
OUTLINE_FIELDS = ("message", "event.id", *(f"tierwatch.{name}" for name in _TRAITS))


def attributes(value: object, names: tuple[str, ...]) -> Document:
    return given({name: getattr(value, name) for name in names})


def picked(fields: Document, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: fields[name] for name in names if name in fields}


def given(fields: Document) -> Document:
    return {name: value for name, value in fields.items() if value is not None}


def period_json(period: Period) -> Document:
    return {"start": to_iso(period.start), "end": to_iso(period.end)}


def read_period(fields: Document) -> Period:
    return Period(_second(fields["start"]), _second(fields["end"]))


def incident_json(incident: Incident) -> Document:
    event = {"id": incident.id, "end": to_iso(incident.period.end), "created": to_iso(incident.created)}
    fields = {
        **attributes(incident, _AS_THEY_ARE),
        "open_until": to_iso(incident.open_until),
        "members": [{**attributes(run, _RUN), **period_json(run.period)} for run in incident.members],
        "explanations": [explanation_json(item) for item in incident.explanations],
        "context": [
            {"@timestamp": to_iso(remark.time), "entity": remark.entity, "message": remark.message}
            for remark in incident.context
        ],
        "similar": [{"@timestamp": to_iso(other.time), **attributes(other, _LOOKALIKE)} for other in incident.similar],
        "symptoms": [symptom_json(symptom) for symptom in incident.symptoms] or None,
        "inherited_until": incident.inherited_until and to_iso(incident.inherited_until),
    }
    return {
        "@timestamp": to_iso(incident.period.start),
        "message": incident.message,
        "event": given({**event, "url": incident.url}),
        "tierwatch": given(fields),
    }


def read_incident(document: Document) -> Incident:
    event, fields = document["event"], document["tierwatch"]
    return Incident(
        id=event["id"],
        period=period_of(document),
        created=from_iso(event["created"]),
        message=document["message"],
        url=event.get("url"),
        open_until=_second(fields["open_until"]),
        members=[Run(period=read_period(run), **picked(run, _RUN)) for run in fields["members"]],
        explanations=[read_explanation(item) for item in fields["explanations"]],
        context=[Remark(_second(item["@timestamp"]), item["entity"], item["message"]) for item in fields["context"]],
        similar=[Lookalike(time=_second(item["@timestamp"]), **picked(item, _LOOKALIKE)) for item in fields["similar"]],
        symptoms=[read_symptom(item) for item in fields.get("symptoms", [])],
        inherited_until=_second(fields["inherited_until"]) if "inherited_until" in fields else None,
        **picked(fields, _AS_THEY_ARE),
    )


def read_outline(document: Document) -> Outline:
    # Asking a cluster for some fields only drops empty lists.
    traits = (frozenset(document["tierwatch"].get(name, ())) for name in _TRAITS)
    return Outline(document["event"]["id"], _second(document["@timestamp"]), document["message"], *traits)


def symptom_json(symptom: Symptom) -> Document:
    fields = {**attributes(symptom, _SYMPTOM), **period_json(symptom.period)}
    if symptom.span != symptom.period:
        fields["span"] = period_json(symptom.span)
    if symptom.widespread:
        fields["widespread"] = True
    if symptom.selector:
        fields["selector"] = json.dumps(symptom.selector)
    return fields


def read_symptom(fields: Document) -> Symptom:
    period, span = read_period(fields), read_period(fields.get("span", fields))
    symptom = Symptom(period=period, span=span, **picked(fields, (*_SYMPTOM, "widespread")))
    return replace(symptom, selector=json.loads(fields["selector"])) if "selector" in fields else symptom


def _second(text: str) -> int:
    return int(from_iso(text))
