"""Tells the channels when no cycle can finish. The cluster keeps the record, so this goes without one."""

from dataclasses import replace

from tierwatch.channels import open_channels
from tierwatch.channels.delivery import send_now
from tierwatch.config.alerts import Alerts
from tierwatch.documents import document_id
from tierwatch.documents.notification import Notification
from tierwatch.paging.routing import addressed


class Outage:
    """A restart of the cluster is no news: it must last for `alerts.stalled_after`."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._told: set[str] = set()

    def goes_on(self, alerts: Alerts, cause: str, now: float) -> None:
        self._since = now if self._since is None else self._since
        if now - self._since >= alerts.stalled_after:
            title = "Tierwatch: the worker cannot work, and no fault will be told"
            notice = addressed(self._notice("failing", title, cause, now), alerts)
            self._told |= _send(notice, alerts, notice.deliveries.keys() - self._told)

    def is_over(self, alerts: Alerts, now: float) -> None:
        self._since = None
        if self._told:
            notice = self._notice("ok", "Tierwatch: the worker has recovered", "It is catching up.", now)
            self._told &= alerts.all_channels.keys()
            self._told -= _send(addressed(notice, replace(alerts, routes=())), alerts, self._told)

    def _notice(self, status: str, title: str, message: str, now: float) -> Notification:
        return Notification(document_id("outage", status, now), "health", now, title, message, "high", status=status)


def _send(notice: Notification, alerts: Alerts, names: set[str]) -> set[str]:
    channels = {name: channel for name, channel in open_channels(alerts, strict=False).items() if name in names}
    return {name for name, delivery in send_now(notice, channels).items() if delivery.status == "delivered"}
