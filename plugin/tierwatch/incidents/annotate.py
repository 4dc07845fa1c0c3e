"""Adds to incidents the most similar earlier ones, and what people said of them."""

from collections.abc import Sequence

from tierwatch.incidents.verdicts import Verdict
from tierwatch.source import Document

REMEMBERED = 2000
"""How many earlier incidents are searched for similar ones."""

_LISTED = 3
_LEAST_SIMILARITY = 0.3
_WEIGHTS = {"kinds": 0.25, "streams": 0.1, "places": 0.25, "signature": 0.4}
TRAITS = tuple(_WEIGHTS)

Traits = dict[str, set[str]]


def link_similar(incidents: Sequence[Document], others: Sequence[Document] = ()) -> None:
    """Set `similar` on each of `incidents`. `others` are further candidates, which are only read."""
    wanted = {incident["event"]["id"] for incident in incidents}
    past: list[tuple[Document, Traits]] = []
    for incident in sorted([*incidents, *others], key=lambda found: (found["@timestamp"], found["event"]["id"])):
        traits = {name: set(incident["tierwatch"][name]) for name in _WEIGHTS}
        if incident["event"]["id"] in wanted:
            incident["tierwatch"]["similar"] = _similar(incident, traits, past[-REMEMBERED:])
        if incident["tierwatch"]["status"] != "retracted":
            past.append((incident, traits))


def apply_verdicts(incidents: Sequence[Document], verdicts: Sequence[Verdict]) -> list[Document]:
    """Show the verdicts on these incidents and on their lists of similar ones. Returns those that changed."""
    by_incident = {verdict.incident_id: verdict for verdict in verdicts}
    for incident in incidents:
        successor = incident["tierwatch"].get("superseded_by")
        if successor and incident["event"]["id"] in by_incident:
            by_incident.setdefault(successor, by_incident[incident["event"]["id"]])
    changed = []
    for incident in incidents:
        before, verdict = incident["tierwatch"], by_incident.get(incident["event"]["id"])
        fields = _with_verdict(before, verdict)
        fields["similar"] = [_with_verdict(other, by_incident.get(other["id"])) for other in fields["similar"]]
        fields["severity"] = fields.pop("adjusted_from", fields["severity"])
        severity = verdict.severity if verdict and fields["status"] != "retracted" else None
        if severity and severity != fields["severity"]:
            fields["adjusted_from"], fields["severity"] = fields["severity"], severity
        if fields != before:
            incident["tierwatch"] = fields
            changed.append(incident)
    return changed


def jaccard(left: set[str], right: set[str]) -> float:
    shared = len(left & right)
    return shared / (len(left) + len(right) - shared) if shared else 0.0


def _with_verdict(fields: Document, verdict: Verdict | None) -> Document:
    said = {"verdict": verdict.verdict, "note": verdict.note} if verdict else {}
    kept = {key: value for key, value in fields.items() if key not in ("verdict", "note")}
    return {**kept, **{key: value for key, value in said.items() if value}}


def _similar(incident: Document, traits: Traits, past: list[tuple[Document, Traits]]) -> list[Document]:
    scored = [
        (round(_similarity(traits, others), 3), position, other)
        for position, (other, others) in enumerate(past)
        if other["@timestamp"] < incident["@timestamp"] and traits["kinds"] & others["kinds"]
    ]
    return [
        {
            "id": other["event"]["id"],
            "@timestamp": other["@timestamp"],
            "similarity": similarity,
            "message": other["message"],
        }
        for similarity, _, other in sorted(scored, key=lambda entry: entry[:2], reverse=True)[:_LISTED]
        if similarity >= _LEAST_SIMILARITY
    ]


def _similarity(left: Traits, right: Traits) -> float:
    compared = {name: weight for name, weight in _WEIGHTS.items() if left[name] or right[name]}
    shared = sum(weight * jaccard(left[name], right[name]) for name, weight in compared.items())
    return shared / sum(compared.values())
