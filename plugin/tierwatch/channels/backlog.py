"""The notices that have not reached a channel."""

from dataclasses import dataclass

from tierwatch.config.alerts import Alerts
from tierwatch.store.store import Store
from tierwatch.times import MINUTE

_BEING_SENT = MINUTE


@dataclass(frozen=True)
class Backlog:
    channel: str
    count: int
    error: str | None

    def __str__(self) -> str:
        cause = f"it {self.error}" if self.error else "no worker has tried it yet"
        return f"{self.count} undelivered for the channel {self.channel}: {cause}"


def find_backlogs(store: Store, alerts: Alerts, now: float) -> list[Backlog]:
    """One that was given up on counts until a later notice gets through, as that of `test-alert` does."""
    notices = store.undelivered(now - alerts.give_up_after) if alerts.all_channels else []
    backlogs = []
    for name in alerts.all_channels:
        stuck = [(notice.time, notice.deliveries[name]) for notice in notices if name in notice.deliveries]
        given_up = [time for time, delivery in stuck if delivery.status == "failed"]
        mended = store.last_delivered(name, max(given_up)) > max(given_up) if given_up else True
        counted = [
            delivery for _, delivery in stuck if delivery.is_waiting or (delivery.status == "failed" and not mended)
        ]
        errors = [delivery.error for delivery in counted if delivery.error]
        if errors or any(delivery.is_waiting and time < now - _BEING_SENT for time, delivery in stuck):
            backlogs.append(Backlog(name, len(counted), errors[-1] if errors else None))
    return backlogs
