"""Alerts: an OpenSearch monitor, a Watcher watch, or a Kibana rule where the licence has no Watcher."""

from collections.abc import Iterator

from tierwatch.cluster.client import Cluster
from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError
from tierwatch.installer.definitions import ALERTS, definition
from tierwatch.installer.kibana_rules import find_rules, install_rules
from tierwatch.installer.monitors import find_monitors, install_monitors
from tierwatch.installer.parts import Installed, Unsupported, is_absent, look_up, removable, skipped_if_absent

_INSTEAD = "the worker's own channels still page; have your monitoring ask its /healthz"
_NO_CHANNEL = "; set alerts.channel to have them tell someone"


def install_alerts(config: Config, cluster: Cluster) -> str:
    hint = "" if config.alerts.channel else _NO_CHANNEL
    if cluster.info.flavour == "opensearch":
        with skipped_if_absent(f"{cluster.info} has no Alerting plugin here; {_INSTEAD}"):
            install_monitors(config, cluster)
        return f"two OpenSearch monitors{hint}"
    try:
        _install_watches(config, cluster)
        return f"two Watcher watches{hint}"
    except ClusterError as error:
        if not is_absent(error):
            raise
    if not config.kibana.url:
        raise Unsupported(
            f"this cluster or its licence has no Watcher; set kibana.url for Kibana rules, or else {_INSTEAD}"
        )
    return install_rules(config)


def find_alerts(config: Config, cluster: Cluster) -> Iterator[Installed]:
    if cluster.info.flavour == "opensearch":
        yield from find_monitors(config, cluster)
        return
    for name in ALERTS:
        if look_up(cluster, path := f"/_watcher/watch/{config.prefix}-{name}"):
            yield removable(cluster, f"watch {config.prefix}-{name}", path)
    if config.kibana.url:
        yield from find_rules(config)


def _install_watches(config: Config, cluster: Cluster) -> None:
    for name in ALERTS:
        watch = definition(config, "alerts", f"watch-{name}.json")
        if config.alerts.channel:
            chat = dict(watch["actions"]["log"])
            chat["slack"] = {"account": config.alerts.channel, "message": {"text": chat.pop("logging")["text"]}}
            watch["actions"]["chat"] = chat
        cluster.request("PUT", f"/_watcher/watch/{config.prefix}-{name}", watch)
