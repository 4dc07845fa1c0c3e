"""A group of anomalies as one incident document."""

import math
from collections.abc import Mapping, Sequence

from tierwatch.config.schema import Config, Stream
from tierwatch.documents import document_id, period_of
from tierwatch.documents.findings import SEVERITIES
from tierwatch.incidents.grouping import Group, Member, group_anomalies
from tierwatch.kibana.links import discover_url
from tierwatch.source import ALL, Document
from tierwatch.times import DAY, HOUR, Period, to_iso

CONTEXT_BEFORE = DAY
CONTEXT_AFTER = 6 * HOUR
_EXPLANATIONS = 10
_CONTEXT = 5
_SIGNATURE = 200
_NAMED = 3


def build_incidents(
    anomalies: Sequence[Document], config: Config, streams: Sequence[Stream], scored_until: Mapping[str, int]
) -> list[Document]:
    """The incidents that these anomalies make, oldest first."""
    annotations = [anomaly for anomaly in anomalies if anomaly["tierwatch"].get("annotation")]
    faults = [anomaly for anomaly in anomalies if not anomaly["tierwatch"].get("annotation")]
    by_name = {stream.name: stream for stream in streams}
    incidents = []
    for group in group_anomalies(faults, config.incidents):
        incident = _incident(group)
        fields, period = incident["tierwatch"], period_of(incident)
        scored = min(scored_until.get(name, math.inf) for name in fields["streams"])
        fields["status"] = "closed" if scored >= group.open_until else "open"
        fields["context"] = _context(incident, annotations)
        stream = by_name.get(fields["stream"])
        if stream and (url := discover_url(config.kibana, config.prefix, stream, fields["entity"], period)):
            incident["event"]["url"] = url
        incidents.append(incident)
    return incidents


def _incident(group: Group) -> Document:
    members = group.members()
    paging = [member for member in members if member.pages]
    telling = _most_telling_first(paging)
    lead = telling[0]
    leading = lead.document["tierwatch"]
    entities = sorted({member.entity for member in paging})
    return {
        "@timestamp": to_iso(group.opener.start),
        "message": lead.document["message"] + _others(lead, entities),
        "event": {
            "id": document_id("incident", group.opener.series, group.opener.start),
            "end": to_iso(max(member.end for member in paging)),
            "created": min(member.document["event"]["created"] for member in paging),
        },
        "tierwatch": {
            **{key: leading[key] for key in ("stream", "entity", "detector", "service", "kind", "score")},
            "severity": SEVERITIES[max(member.rank for member in paging)],
            "muted": lead.muted,
            "catch_up": all(member.document["tierwatch"]["catch_up"] for member in paging),
            "open_until": to_iso(group.open_until),
            "streams": sorted({member.stream for member in paging}),
            "entities": entities,
            "detectors": sorted({member.series[1] for member in paging}),
            "kinds": sorted({member.kind for member in paging}),
            "silent": sorted({member.entity for member in paging if member.kind == "silence"}),
            "places": sorted({place for member in paging for place in member.places}),
            "anomaly_count": len(members),
            "members": [_run(run) for run in group.runs],
            "explanations": _explanations(telling),
            "signature": _signature(paging),
        },
    }


def _most_telling_first(members: list[Member]) -> list[Member]:
    """A symptom seen directly says more than the relations it breaks, and the longest silence says most."""
    silent_since: dict[tuple[object, int], int] = {}
    for member in sorted(members, key=lambda member: member.start):
        if member.kind == "silence":
            silent_since[member.series, member.end] = silent_since.get((member.series, member.start), member.start)

    def telling(member: Member) -> tuple[object, ...]:
        fields = member.document["tierwatch"]
        direct = fields["detector"] != "invariants"
        strength = fields["score"] if direct else fields["invariants"]["strain"]
        silent_for = member.end - silent_since[member.series, member.end] if member.kind == "silence" else 0
        return direct, member.rank, member.silences_stream, silent_for, strength

    return sorted(members, key=telling, reverse=True)


def _others(lead: Member, entities: list[str]) -> str:
    others = [entity for entity in entities if entity not in (ALL, lead.entity, *lead.places)]
    if not others:
        return ""
    more = f" and {len(others) - _NAMED} more" if len(others) > _NAMED else ""
    stop = "" if lead.document["message"].endswith(".") else "."
    return f"{stop} Also affected: {', '.join(others[:_NAMED])}{more}."


def _run(run: list[Member]) -> Document:
    worst = _most_telling_first(run)[0]
    stream, detector, entity = worst.series
    return {
        "stream": stream,
        "detector": detector,
        "entity": entity,
        "start": to_iso(min(member.start for member in run)),
        "end": to_iso(max(member.end for member in run)),
        "severity": worst.document["tierwatch"]["severity"],
        "message": worst.document["message"],
    }


def _explanations(telling: list[Member]) -> list[Document]:
    best: dict[tuple[str, str], Document] = {}
    for member in telling:
        for item in member.document["tierwatch"]["explanations"]:
            key = (item["type"], item["value"])
            if key not in best or item["weight"] > best[key]["weight"]:
                best[key] = item
    return sorted(best.values(), key=lambda item: -item["weight"])[:_EXPLANATIONS]


def _signature(paging: list[Member]) -> list[str]:
    tokens = dict.fromkeys(token for member in paging for token in member.document["tierwatch"]["signature"])
    return sorted(list(tokens)[:_SIGNATURE])


def _context(incident: Document, annotations: Sequence[Document]) -> list[Document]:
    fields, period = incident["tierwatch"], period_of(incident)
    near = Period(period.start - CONTEXT_BEFORE, period.end + CONTEXT_AFTER)
    earliest, latest = to_iso(near.start), to_iso(near.end)
    found = [
        {"@timestamp": note["@timestamp"], "entity": note["tierwatch"]["entity"], "message": note["message"]}
        for note in annotations
        if earliest <= note["@timestamp"] < latest
        and note["tierwatch"]["service"] == fields["service"]
        and (not fields["places"] or set(note["tierwatch"]["places"] or fields["places"]) & set(fields["places"]))
    ]
    return sorted(found, key=lambda note: (note["@timestamp"], note["entity"]))[:_CONTEXT]
