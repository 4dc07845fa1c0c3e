"""One notification when an incident opens, and one each time that it gets worse."""

from collections.abc import Sequence

from tierwatch.alerts.text import chat_text
from tierwatch.documents import document_id
from tierwatch.documents.findings import rank
from tierwatch.source import ALL, Document
from tierwatch.times import to_iso


def next_notification(incident: Document, sent: Sequence[Document], least: str, now: float) -> Document | None:
    """What is still to be told. The id depends on that alone, so telling it twice leaves one document."""
    fields = incident["tierwatch"]
    if (
        fields["muted"]
        or fields["catch_up"]
        or fields.get("verdict") == "false"
        or rank(fields["severity"]) < rank(least)
    ):
        return None
    told = max((rank(earlier["tierwatch"]["severity"]) for earlier in sent), default=0)
    told_silent = {name for earlier in sent for name in earlier["tierwatch"]["silent"]}
    newly_silent = set() if ALL in told_silent else set(fields["silent"]) - told_silent
    # That the one host already reported has now stopped altogether is told by the severity.
    told_entities = {name for earlier in sent for name in earlier["tierwatch"]["entities"]}
    if rank(fields["severity"]) <= told and not newly_silent - told_entities - {ALL}:
        return None
    incident_id, url = incident["event"]["id"], incident["event"].get("url")
    action = "escalated" if sent else "opened"
    return {
        "@timestamp": to_iso(now),
        "message": incident["message"],
        "event": {
            "id": document_id("notification", incident_id, len(sent)),
            "action": action,
            "created": to_iso(now),
            **({"url": url} if url else {}),
        },
        "tierwatch": {
            "incident_id": incident_id,
            "text": chat_text(fields["severity"], action, incident["message"], incident_id, url),
            **{key: fields[key] for key in ("severity", "stream", "entity", "entities", "silent")},
        },
    }
