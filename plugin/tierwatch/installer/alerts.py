"""Alerts: an OpenSearch monitor, a Watcher watch, or a Kibana rule where the licence has no Watcher."""

import hashlib
import uuid

from tierwatch.cluster.client import Cluster
from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError
from tierwatch.installer.definitions import Unsupported, definition, is_absent
from tierwatch.kibana.client import KibanaClient

NAMES = ("incidents", "stalled")
_MONITORS = "/_plugins/_alerting/monitors"
_FIXED_AT_CREATION = ("rule_type_id", "consumer")
_NO_CHANNEL = "; set alerts.channel to have them tell someone"


def install_alerts(config: Config, cluster: Cluster) -> str:
    if cluster.info.flavour == "opensearch":
        return _monitors(config, cluster)
    try:
        return _watches(config, cluster)
    except ClusterError as error:
        if not is_absent(error):
            raise
    if not config.kibana.url:
        raise Unsupported("this cluster or its licence has no Watcher, and kibana.url is not set")
    return _rules(config)


def _monitors(config: Config, cluster: Cluster) -> str:
    for name in NAMES:
        monitor = definition(config, "alerts", f"monitor-{name}.json")
        for trigger in monitor["triggers"]:
            wired = [{**action, "destination_id": config.alerts.channel} for action in trigger["actions"]]
            trigger["actions"] = wired if config.alerts.channel else []
        query = {"query": {"match_phrase": {"monitor.name": monitor["name"]}}, "size": 100}
        try:
            hits = cluster.request("POST", f"{_MONITORS}/_search", query)["hits"]["hits"]
        except ClusterError as error:
            # The plugin has no index until its first monitor.
            if error.status != 404:
                raise
            hits = []
        same = [hit for hit in hits if hit["_source"].get("monitor", hit["_source"])["name"] == monitor["name"]]
        cluster.request(*(("PUT", f"{_MONITORS}/{same[0]['_id']}") if same else ("POST", _MONITORS)), monitor)
    return "two OpenSearch monitors" + _NO_CHANNEL * (not config.alerts.channel)


def _watches(config: Config, cluster: Cluster) -> str:
    for name in NAMES:
        watch = definition(config, "alerts", f"watch-{name}.json")
        if config.alerts.channel:
            text = watch["actions"]["log"]["logging"]["text"]
            watch["actions"]["chat"] = {"slack": {"account": config.alerts.channel, "message": {"text": text}}}
        cluster.request("PUT", f"/_watcher/watch/{config.prefix}-{name}", watch)
    return "two Watcher watches" + _NO_CHANNEL * (not config.alerts.channel)


def _rules(config: Config) -> str:
    kibana = KibanaClient(config)
    connector = config.alerts.channel or _log_connector(config, kibana)
    for name in NAMES:
        rule = definition(config, "alerts", f"kibana-rule-{name}.json")
        rule["actions"] = [{**action, "id": connector} for action in rule["actions"]]
        # Kibana wants an id that looks like a random UUID.
        digest = hashlib.blake2b(f"{config.kibana.space}/{rule['name']}".encode(), digest_size=16).digest()
        path = f"/api/alerting/rule/{uuid.UUID(bytes=digest, version=4)}"
        try:
            kibana.request("POST", path, json=rule)
        except ClusterError as error:
            if error.status != 409:
                raise
            kibana.request(
                "PUT", path, json={key: value for key, value in rule.items() if key not in _FIXED_AT_CREATION}
            )
    return "two Kibana rules" + _NO_CHANNEL * (not config.alerts.channel)


def _log_connector(config: Config, kibana: KibanaClient) -> str:
    name = f"{config.prefix}-log"
    existing = [found for found in kibana.request("GET", "/api/actions/connectors") if found["name"] == name]
    wanted = {"name": name, "connector_type_id": ".server-log"}
    return (existing[0] if existing else kibana.request("POST", "/api/actions/connector", json=wanted))["id"]
