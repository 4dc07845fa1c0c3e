"""Posts notifications to a webhook. Progress is kept in each notification, so retries survive a restart."""

import logging
from collections.abc import Callable

import requests

from tierwatch.alerts.text import payload
from tierwatch.config.alerts import Alerts
from tierwatch.results.indexed import IndexedResults, between, one_of
from tierwatch.retry import RetryPolicy
from tierwatch.source import Document
from tierwatch.times import MINUTE, Clock, from_iso, to_iso

log = logging.getLogger(__name__)

_POLICY = RetryPolicy(retries=0, first_pause=1, longest_pause=30 * MINUTE)
_TIMEOUT = 15


def deliver_pending(store: IndexedResults, alerts: Alerts, clock: Clock, keep_lease: Callable[[], None]) -> None:
    """Oldest first. A crash between a post and its record repeats the post: none is lost, one may come twice."""
    url = alerts.webhook()
    if not url:
        return
    store.refresh("notifications")
    oldest = clock.now() - alerts.give_up_after
    untried = {
        "bool": {
            "filter": between("@timestamp", gt=oldest),
            "must_not": {"exists": {"field": "tierwatch.delivery.status"}},
        }
    }
    pending = store.find(
        "notifications", {"bool": {"should": [untried, one_of("tierwatch.delivery.status", ["retrying"])]}}
    )
    for notification in sorted(pending, key=lambda found: (from_iso(found["@timestamp"]), found["event"]["id"])):
        delivery = notification["tierwatch"].get("delivery", {"attempts": 0})
        if "next_attempt" in delivery and from_iso(delivery["next_attempt"]) > clock.now():
            continue
        keep_lease()
        error, answered = _post(url, notification)
        delivery = {"status": "delivered", "attempts": delivery["attempts"] + 1}
        if error:
            gives_up = from_iso(notification["@timestamp"]) <= oldest
            delivery |= {"status": "failed" if gives_up else "retrying", "error": error}
            delivery["next_attempt"] = to_iso(clock.now() + _POLICY.pause(delivery["attempts"]))
            log.error("the webhook %s; %s", error, "giving up" if gives_up else "it will be tried again")
        notification["tierwatch"]["delivery"] = delivery
        store.write([("notifications", notification)])
        if not answered:
            break
    store.refresh("notifications")


def _post(url: str, notification: Document) -> tuple[str | None, bool]:
    """What went wrong, in words that leave out the address, and whether anything answered."""
    try:
        reply = requests.post(url, json=payload(notification), timeout=_TIMEOUT, allow_redirects=False)
    except requests.RequestException as error:
        return f"could not be reached ({type(error).__name__})", False
    return None if 200 <= reply.status_code < 300 else f"answered {reply.status_code}", True
