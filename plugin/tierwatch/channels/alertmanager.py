"""Prometheus Alertmanager, through its API v2."""

from collections.abc import Sequence
from typing import Any

from tierwatch.channels.contract import alerts_meant
from tierwatch.channels.webhook import post_json
from tierwatch.documents.notification import Notification
from tierwatch.paging.text import plain_body
from tierwatch.terminal import plain
from tierwatch.times import HOUR, WEEK, to_iso

_PATH = "/api/v2/alerts"
_NAMES = {"health": "TierwatchStream", "digest": "TierwatchDigest", "test": "TierwatchTest"}
# An alert without an end is resolved after five minutes, unless it is posted again.
_UNTIL_RESOLVED = 52 * WEEK
_WITHOUT_ENDING = 12 * HOUR  # the digest, a test, and the word of a worker that may be restarted before it recovers


class Alertmanager:
    """Each page is an alert of its own, since Alertmanager notifies only of labels that it has not seen."""

    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/").removesuffix(_PATH) + _PATH

    def send(self, notice: Notification, earlier: Sequence[Notification] = ()) -> None:
        lifetime = 0 if notice.is_good_news else _UNTIL_RESOLVED if notice.stream else _WITHOUT_ENDING
        # A reminder posts the pages again, which brings them back after Alertmanager has restarted.
        post_json(self._url, [_alert(page, notice.time + lifetime) for page in alerts_meant(notice, earlier)])


def _alert(notice: Notification, end: float) -> dict[str, Any]:
    labels = {
        "alertname": _NAMES.get(notice.action, "TierwatchIncident"),
        "severity": notice.severity,
        "stream": notice.stream,
        "entity": notice.entity,
        "incident_id": notice.incident_id,
        "page": str(notice.sequence) if notice.incident_id else None if notice.action == "health" else notice.id,
    }
    return {
        "labels": {name: plain(value) for name, value in labels.items() if value},
        "annotations": {"summary": notice.title, "description": plain_body(notice)},
        "startsAt": to_iso(notice.time),
        "endsAt": to_iso(end),
        **({"generatorURL": notice.url} if notice.url else {}),
    }
