"""The ways to reach a person. A channel's address is a secret: no error, log line or document holds it."""

from tierwatch.channels.alertmanager import Alertmanager
from tierwatch.channels.contract import Channel
from tierwatch.channels.webhook import Webhook
from tierwatch.config.alerts import Alerts


def open_channels(alerts: Alerts) -> dict[str, Channel]:
    """Raises ConfigError for an address that cannot be read or understood."""
    channels: dict[str, Channel] = {}
    for name, settings in alerts.all_channels.items():
        address = alerts.address(name)
        if settings.type == "apprise":
            from tierwatch.channels.services import AppriseService

            channels[name] = AppriseService(name, address)
        else:
            channels[name] = (Webhook if settings.type == "webhook" else Alertmanager)(address)
    return channels
