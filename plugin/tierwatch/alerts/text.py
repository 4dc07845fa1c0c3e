"""Notifications as chat messages. What came from a log must not become a link, a mention or markup."""

import re

from tierwatch.source import Document
from tierwatch.terminal import plain

_LONGEST = 1500


def chat_safe(text: str) -> str:
    """For a code span, in which Slack and Mattermost format nothing and mention nobody."""
    text = plain(text)[:_LONGEST].replace("`", "'").replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f"`{re.sub(r'(?i)@(?=channel|here|all|everyone)', '@ ', text)}`"


def chat_text(severity: str, action: str, message: str, incident_id: str, url: str | None) -> str:
    link = f"\n<{url}|Open the documents in Discover>" if url else ""
    return f"Tierwatch: {severity} incident {action} ({incident_id})\n{chat_safe(message)}{link}"


def payload(notification: Document) -> Document:
    """`text` is all that Slack and Mattermost read; the rest is for other receivers, the id for finding repeats."""
    event = notification["event"]
    return {
        "text": notification["tierwatch"]["text"],
        "tierwatch": {
            "id": event["id"],
            "action": event["action"],
            "message": notification["message"],
            "url": event.get("url"),
            **{key: notification["tierwatch"][key] for key in ("incident_id", "severity", "stream", "entity")},
        },
    }
