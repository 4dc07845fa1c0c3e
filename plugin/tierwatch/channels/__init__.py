"""The ways to reach a person. A channel's address is a secret: no error, log line or document holds it."""

from collections.abc import Sequence
from dataclasses import dataclass

from tierwatch.channels.alertmanager import Alertmanager
from tierwatch.channels.contract import Channel, Undelivered
from tierwatch.channels.webhook import Webhook
from tierwatch.config.alerts import Alerts
from tierwatch.documents.notification import Notification
from tierwatch.errors import ConfigError


def open_channels(alerts: Alerts, strict: bool = True) -> dict[str, Channel]:
    """An address that cannot be read or understood raises ConfigError, or unless `strict` fails its channel alone."""
    channels: dict[str, Channel] = {}
    for name, settings in alerts.all_channels.items():
        try:
            channels[name] = _open(name, settings.type, alerts.address(name))
        except ConfigError as error:
            if strict:
                raise
            channels[name] = _Unusable(str(error))
    return channels


def _open(name: str, kind: str, address: str) -> Channel:
    if kind == "apprise":
        from tierwatch.channels.services import AppriseService

        return AppriseService(name, address)
    return (Webhook if kind == "webhook" else Alertmanager)(address)


@dataclass(frozen=True)
class _Unusable:
    cause: str

    def send(self, notice: Notification, earlier: Sequence[Notification] = ()) -> None:
        raise Undelivered(f"has no usable address ({self.cause})", answered=False)
