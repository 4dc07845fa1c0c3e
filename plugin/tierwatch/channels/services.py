"""Mail, chats and paging services, through Apprise."""

import logging
from collections.abc import Sequence

import apprise
from apprise.plugins.mattermost import NotifyMattermost
from apprise.plugins.pagerduty import NotifyPagerDuty

from tierwatch.channels.contract import Undelivered
from tierwatch.documents.notification import Notification
from tierwatch.errors import ConfigError
from tierwatch.paging.text import markdown_body, plain_body

# Its log lines quote addresses.
logging.getLogger("apprise").disabled = True

_ASSET = apprise.AppriseAsset(
    app_id="Tierwatch", app_desc="Tierwatch", app_url="", image_url_mask="", image_url_logo=""
)
_TYPES = {"high": apprise.NotifyType.FAILURE, "medium": apprise.NotifyType.WARNING}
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
        service, body, body_format = self._service, plain_body(notice), apprise.NotifyFormat.TEXT
        if isinstance(service, NotifyMattermost):
            # Apprise takes it for a service of plain text, but it renders what it is sent.
            body = markdown_body(notice)
        elif service.notify_format == apprise.NotifyFormat.MARKDOWN:
            body, body_format = markdown_body(notice), apprise.NotifyFormat.MARKDOWN
        elif isinstance(service, NotifyPagerDuty):
            service.dedup, service.action = f"tierwatch {notice.topic}", "resolve" if notice.is_good_news else "trigger"
            service.click = notice.url or service.click
            body = body.removesuffix(notice.url or "")[: _LONGEST_PAGERDUTY_SUMMARY - len(notice.title) - 2]
        kind = (
            apprise.NotifyType.SUCCESS if notice.is_good_news else _TYPES.get(notice.severity, apprise.NotifyType.INFO)
        )
        if not apprise.Apprise(service, asset=_ASSET).notify(body, notice.title, kind, body_format):
            raise Undelivered(f"refused it or could not be reached ({service.service_name})")
