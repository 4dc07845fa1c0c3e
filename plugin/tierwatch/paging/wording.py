"""What a notice about an incident says. It must be enough on a phone."""

from collections.abc import Sequence

from tierwatch.documents import document_id
from tierwatch.documents.findings import SEVERITIES, rank
from tierwatch.documents.incident import Incident, Symptom
from tierwatch.documents.notification import ENDINGS, Notification
from tierwatch.incidents.summary import Link, with_others
from tierwatch.paging.decision import Decision, Record
from tierwatch.source import ALL
from tierwatch.times import DAY, spoken_duration, spoken_time

_OTHER_KINDS = 3
_PLACES_NAMED = 5


def word_notice(
    incident: Incident, decision: Decision, record: Record, now: float, zone: str, link: Link
) -> Notification:
    """Its id depends only on how many came before it, so that writing it twice leaves one."""
    sequence = len(record.notices_of(incident.id))
    if decision.action in ENDINGS:
        severity = max((page.severity for page in record.pages), key=rank)
        stream, entity, url = incident.stream, incident.entity, incident.url
        message, details, advice = _ending(incident, record, zone)
    else:
        lead = decision.symptoms[0]
        severity = SEVERITIES[max(rank(symptom.severity) for symptom in decision.symptoms)]
        stream, entity = lead.stream, lead.entity
        url = link(stream, entity, lead.period, lead.selector)
        message, details, advice = _page(incident, decision.symptoms, now, zone)
        if decision.action == "escalated" and not record.is_told_open(incident.id):
            advice.insert(0, "It was reported as over, but it is not.")
    state = "still open" if decision.action == "reminder" else decision.action
    return Notification(
        id=document_id("notice", incident.id, sequence),
        action=decision.action,
        time=now,
        title=f"Tierwatch: {severity} incident {state} ({incident.id})",
        message=message,
        severity=severity,
        details=details,
        advice=advice,
        url=url,
        sequence=sequence,
        incident_id=incident.id,
        stream=stream,
        entity=entity,
        entities=incident.entities,
        silent=incident.silent,
        places=incident.places,
        symptoms=list(decision.symptoms),
    )


def _page(incident: Incident, symptoms: Sequence[Symptom], now: float, zone: str) -> tuple[str, list[str], list[str]]:
    lead = symptoms[0]
    others = [symptom.place for symptom in symptoms if symptom.place != lead.place and symptom.message != lead.message]
    first_of_kind = {(symptom.kind, symptom.subject): symptom for symptom in reversed(symptoms)}
    telling = sorted(first_of_kind.values(), key=symptoms.index)[: 1 + _OTHER_KINDS]
    details = [line for symptom in telling for line in (symptom.message, symptom.evidence) if line][1:]
    details.append(f"Where: {_where(symptoms)}")
    details += [f"Note on a similar incident ({other.id}): {other.note}" for other in incident.similar if other.note][
        :1
    ]
    since = min(symptom.period.start for symptom in symptoms)
    advice = [
        f"Since {spoken_time(since, zone)} ({spoken_duration(max(0, now - since))} ago).",
        f"To acknowledge: tierwatch ack {incident.id}",
    ]
    if any(symptom.widespread for symptom in symptoms):
        advice.insert(1, "It is on several hosts. Further ones page only if it gets worse.")
    return with_others(lead.message, others), list(dict.fromkeys(details)), advice


def _ending(incident: Incident, record: Record, zone: str) -> tuple[str, list[str], list[str]]:
    told = f"Was: {record.pages[0].message}"
    if incident.superseded_by:
        return told, [], [f"It is one fault with incident {incident.superseded_by}; follow that one."]
    if incident.status == "retracted":
        return told, [], ["Scored again, with late documents or new settings, its windows show no fault."]
    start, end = incident.period
    advice = [f"It began {spoken_time(start, zone)}, and was last seen {spoken_duration(end - start)} later."]
    if end - start >= DAY:
        advice.append("What lasts for days comes to count as normal, so check that it has really recovered.")
    return told, [], advice


def _where(symptoms: Sequence[Symptom]) -> str:
    streams = ", ".join(dict.fromkeys(symptom.stream for symptom in symptoms))
    places = [place for place in dict.fromkeys(symptom.place for symptom in symptoms) if place != ALL]
    more = f" and {len(places) - _PLACES_NAMED} more" if len(places) > _PLACES_NAMED else ""
    return f"{', '.join(places[:_PLACES_NAMED])}{more} in {streams}" if places else streams
