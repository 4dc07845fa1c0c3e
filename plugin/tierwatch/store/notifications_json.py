"""Notifications and health as JSON, and back."""

from tierwatch.config.alerts import WEBHOOK
from tierwatch.documents import document_id
from tierwatch.documents.health import Health
from tierwatch.documents.notification import Delivery, Notification
from tierwatch.source import Document
from tierwatch.store.incidents_json import attributes, given, picked, read_symptom, symptom_json
from tierwatch.times import from_iso, to_iso

_NOTIFICATION = (
    *("title", "severity", "details", "advice", "text", "sequence", "status"),
    *("incident_id", "stream", "entity", "entities", "silent", "places"),
)
_HEALTH = ("stream", "status", "worker", "duration_seconds", "lag_seconds", "notes")


def notification_json(notice: Notification) -> Document:
    event = {"id": notice.id, "action": notice.action, "created": to_iso(notice.time), "url": notice.url}
    fields = {
        **attributes(notice, _NOTIFICATION),
        "symptoms": [symptom_json(symptom) for symptom in notice.symptoms],
        "deliveries": [{"channel": name, **_delivery_json(item)} for name, item in notice.deliveries.items()],
    }
    if (webhook := notice.deliveries.get(WEBHOOK)) and webhook.attempts:
        fields["delivery"] = _delivery_json(webhook)
    return {"@timestamp": to_iso(notice.time), "message": notice.message, "event": given(event), "tierwatch": fields}


def read_notification(document: Document) -> Notification:
    event, fields = document["event"], document["tierwatch"]
    # Format 1 knew one channel, and wrote nothing of it before the first try.
    deliveries = fields.get("deliveries", [{"channel": WEBHOOK, **fields.get("delivery", {})}])
    return Notification(
        id=event["id"],
        action=event["action"],
        time=from_iso(document["@timestamp"]),
        message=document["message"],
        url=event.get("url"),
        symptoms=[read_symptom(item) for item in fields.get("symptoms", [])],
        deliveries={item["channel"]: _read_delivery(item) for item in deliveries},
        **{"title": fields["text"].partition("\n")[0], **picked(fields, _NOTIFICATION)},
    )


def health_json(health: Health) -> Document:
    times = {"last_success": health.last_success, "scored_until": health.scored_until}
    return {
        "@timestamp": to_iso(health.time),
        "message": health.message,
        "event": {"id": document_id("health", health.stream)},
        "tierwatch": {**attributes(health, _HEALTH), **{name: to_iso(time) for name, time in given(times).items()}},
    }


def read_health(document: Document) -> Health:
    fields = document["tierwatch"]
    return Health(
        time=from_iso(document["@timestamp"]),
        message=document["message"],
        last_success=from_iso(fields["last_success"]),
        scored_until=from_iso(fields["scored_until"]) if "scored_until" in fields else None,
        **picked(fields, _HEALTH),
    )


def _delivery_json(delivery: Delivery) -> Document:
    retry = {"next_attempt": to_iso(delivery.next_attempt)} if delivery.next_attempt else {}
    return {**attributes(delivery, ("status", "attempts", "error")), **retry}


def _read_delivery(fields: Document) -> Delivery:
    retry = from_iso(fields["next_attempt"]) if "next_attempt" in fields else None
    return Delivery(next_attempt=retry, **picked(fields, ("status", "attempts", "error")))
