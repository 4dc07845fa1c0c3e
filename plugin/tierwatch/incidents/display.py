"""Incidents for a person at a terminal."""

from collections.abc import Iterable, Sequence

from tierwatch.documents import period_of
from tierwatch.source import Document
from tierwatch.terminal import print_table, say
from tierwatch.times import spoken_duration


def print_incidents(incidents: Sequence[Document], limit: int) -> None:
    """The newest `limit`, oldest first, so that the newest ends up beside the prompt."""
    if not incidents:
        say("No incidents.")
        return
    shown = sorted(incidents, key=lambda incident: (incident["@timestamp"], incident["event"]["id"]))[-limit:]
    rows = [
        (
            incident["event"]["id"],
            _minute(incident["@timestamp"]),
            _length(incident),
            incident["tierwatch"]["severity"],
            _state(incident),
            incident["message"],
        )
        for incident in shown
    ]
    print_table(("ID", "OPENED (UTC)", "LASTED", "SEVERITY", "STATE", "WHAT"), rows)
    if len(shown) < len(incidents):
        say(f"These are the newest {len(shown)} of {len(incidents)} incidents.")


def print_incident(incident: Document) -> None:
    fields = incident["tierwatch"]
    say(incident["message"])
    say()
    facts = {
        "Incident": incident["event"]["id"],
        "Opened": f"{_minute(incident['@timestamp'])} UTC, for {_length(incident)}",
        "Severity": fields["severity"],
        "State": _state(incident) + (", found in history" if fields["catch_up"] else ""),
        "Now part of": fields.get("superseded_by"),
        "Where": ", ".join(fields["places"] or fields["streams"]),
        "Note": fields.get("note"),
        "Documents": incident["event"].get("url"),
    }
    for name, fact in facts.items():
        if fact:
            say(f"{name + ':':<13}{fact}")
    _section("Why", (line for item in fields["explanations"] for line in _explanation(item)))
    _section("Seen by", (f"{run['stream']} {run['detector']}: {run['message']}" for run in fields["members"]))
    _section("Context", (f"{_minute(note['@timestamp'])}  {note['message']}" for note in fields["context"]))
    _section("Similar earlier incidents", (line for other in fields["similar"] for line in _similar(other)))


def _section(title: str, lines: Iterable[str]) -> None:
    for position, line in enumerate(lines):
        if position == 0:
            say()
            say(f"{title}:")
        say(f"  {line}")


def _explanation(item: Document) -> list[str]:
    examples = item.get("job_ids") or ([item["example"]] if item.get("example") else [])
    return [item["text"], *(f"    {example}" for example in examples)]


def _similar(other: Document) -> list[str]:
    said = ": ".join(other[key] for key in ("verdict", "note") if key in other)
    line = f"{other['id']}  {_minute(other['@timestamp'])}  {other['similarity']:.0%}  {other['message']}"
    return [line, f"    {said}"] if said else [line]


def _state(incident: Document) -> str:
    fields = incident["tierwatch"]
    return ", ".join(filter(None, (fields["status"], fields["muted"] and "muted", fields.get("verdict"))))


def _length(incident: Document) -> str:
    start, end = period_of(incident)
    return spoken_duration(end - start)


def _minute(timestamp: str) -> str:
    return timestamp[:16].replace("T", " ")
