"""Mail, chats and paging services, through Apprise."""

import logging
from collections.abc import Sequence

import apprise
from apprise.plugins.mattermost import NotifyMattermost
from apprise.plugins.pagerduty import NotifyPagerDuty

from tierwatch.channels.contract import Undelivered, alerts_meant
from tierwatch.documents.notification import Notification
from tierwatch.errors import ConfigError
from tierwatch.paging.text import markdown_body, plain_body

# Its log lines quote addresses.
logging.getLogger("apprise").disabled = True

_ASSET = apprise.AppriseAsset(
    app_id="Tierwatch", app_desc="Tierwatch", app_url="", image_url_mask="", image_url_logo=""
)
_TYPES = {"high": apprise.NotifyType.FAILURE, "medium": apprise.NotifyType.WARNING, "over": apprise.NotifyType.SUCCESS}
_LONGEST_PAGERDUTY_SUMMARY = 1024


class AppriseService:
    def __init__(self, name: str, url: str) -> None:
        service = apprise.Apprise.instantiate(url, asset=_ASSET)
        if service is None:
            raise ConfigError(
                f"alerts.channels.{name}: Apprise does not understand its address, which should look like "
                "mailtos://user:password@host?to=oncall@host; a plain https:// address needs `type: webhook`"
            )
        self._service = service

    def send(self, notice: Notification, earlier: Sequence[Notification] = ()) -> None:
        service = self._service
        if isinstance(service, NotifyPagerDuty):
            self._page(service, notice, earlier)
        elif isinstance(service, NotifyMattermost):
            # Apprise takes it for a service of plain text, but it renders what it is sent.
            self._notify(notice, markdown_body(notice))
        elif service.notify_format == apprise.NotifyFormat.MARKDOWN:
            self._notify(notice, markdown_body(notice), apprise.NotifyFormat.MARKDOWN)
        else:
            self._notify(notice, plain_body(notice))

    def _page(self, service: NotifyPagerDuty, notice: Notification, earlier: Sequence[Notification]) -> None:
        if notice.action == "digest":
            return  # it would wake someone, and never be resolved
        service.action, service.click = "resolve" if notice.is_good_news else "trigger", notice.url or service.click
        body = plain_body(notice).removesuffix(notice.url or "")[: _LONGEST_PAGERDUTY_SUMMARY - len(notice.title) - 2]
        for alert in alerts_meant(notice, earlier):
            service.dedup = f"tierwatch {alert.id if alert.incident_id else alert.topic}"
            self._notify(notice, body)

    def _notify(self, notice: Notification, body: str, body_format: str = apprise.NotifyFormat.TEXT) -> None:
        kind = _TYPES.get("over" if notice.is_good_news else notice.severity, apprise.NotifyType.INFO)
        if not apprise.Apprise(self._service, asset=_ASSET).notify(body, notice.title, kind, body_format):
            raise Undelivered(f"refused it or could not be reached ({self._service.service_name})")
