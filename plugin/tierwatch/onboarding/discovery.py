"""Looks at a cluster's indices, and proposes streams for them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

from tierwatch.cluster.client import Cluster
from tierwatch.cluster.fields import DATES, NUMBERS, FieldMap
from tierwatch.config.jobs import JobMapping, guess_settings
from tierwatch.errors import ConfigError, TierwatchError
from tierwatch.source import Document

_ROTATION = re.compile(r"[-_.](\d{4}([-_.]?\d\d){1,3}|\d{6})([-_.]\d+)?$")
_OWN_KINDS = ["windows-*", "anomalies-*", "models-*", "incidents", "notifications", "verdicts", "health", "state"]
_SERVER_OWN = ("security-auditlog", "top_queries", "ilm-history", "opensearch_dashboards", "kibana_sample")
_MESSAGES = ("message", "text", "msg", "log", "event.original")
_HOSTS = ("host.name", "host.hostname", "beat.hostname", "hostname", "host")


def index_patterns(cluster: Cluster, wanted: str) -> list[str]:
    """Daily and rolled-over indices as one pattern, and data streams by their names."""
    reply = cluster.request("GET", f"/_resolve/index/{wanted}")
    groups = defaultdict(list)
    for name in (entry["name"] for entry in reply.get("indices", []) if "data_stream" not in entry):
        rotated = _ROTATION.search(name)
        groups[f"{name[: rotated.start() + 1]}*" if rotated else name].append(name)
    patterns = [*groups, *(entry["name"] for entry in reply.get("data_streams", []))]
    if "*" not in wanted:
        patterns = wanted.split(",")
    prefixes = {"tierwatch", *(name.removesuffix("-verdicts") for name in patterns if name.endswith("-verdicts"))}
    results = {f"{prefix}-{kind}" for prefix in prefixes for kind in _OWN_KINDS}
    return sorted(name for name in set(patterns) - results if not name.startswith((".", *_SERVER_OWN)))


def propose_streams(cluster: Cluster, wanted: str, on_note: Callable[[str], None]) -> list[Document]:
    streams: dict[str, Document] = {}
    for pattern in index_patterns(cluster, wanted):
        try:
            for stream in _streams_of(cluster, pattern):
                name = stream["name"] if stream["name"] not in streams else f"{stream['name']}-{len(streams)}"
                streams[name] = {**stream, "name": name}
        except TierwatchError as error:
            on_note(f"skipped {pattern}: {error}")
    return list(streams.values())


def _streams_of(cluster: Cluster, pattern: str) -> Iterator[Document]:
    fields = FieldMap(cluster, pattern)
    names = fields.names()
    base: Document = {"name": pattern.rstrip("*-_."), "index": pattern}
    if jobs := guess_settings(names):
        yield {**base, "kind": "jobs", "jobs": jobs, "service": base["name"]}
        if not JobMapping(jobs["preset"]).holds_events:
            flows = {"name": f"{base['name']}-invariants", "kind": "metrics", "metrics": {"preset": "jobs"}}
            yield {**base, **flows, "jobs": dict(jobs), "service": base["name"]}
        return
    time = "@timestamp" if "@timestamp" in names else next(iter(fields.names(DATES)), None)
    if time is None:
        raise ConfigError("it has no date field")
    message = next((name for name in _MESSAGES if name in names), None)
    host = next((name for name in _HOSTS if name in names and _is_countable(fields, name)), None)
    numbers = fields.names(NUMBERS)
    own = {"time": time, "message": message, "host": host}
    usual = {"time": "@timestamp", "message": "message", "host": "host.name"}
    mapping = {key: name for key, name in own.items() if name and name != usual[key]}
    if not message and len(numbers) == 1 and numbers[0] != "value":
        mapping["value"] = numbers[0]
    base |= {**({"entity": host} if host else {}), **({"fields": mapping} if mapping else {})}
    datasets = _storm_datasets(cluster, fields)
    if not message and numbers:
        yield {**base, "kind": "values" if len(numbers) == 1 else "metrics"}
    elif not datasets:
        yield base
    for dataset in datasets:
        name = dataset.replace(".", "-").replace("_", "-")
        yield {**base, "name": name, "filter": {"term": {_term(fields, "event.dataset"): dataset}}, "service": "storm"}
    if datasets:
        metrics = {"name": "storm-invariants", "kind": "metrics", "metrics": {"preset": "storm"}, "service": "storm"}
        yield {**{key: value for key, value in base.items() if key != "entity"}, **metrics}


def _is_countable(fields: FieldMap, name: str) -> bool:
    try:
        return bool(list(fields.parts([name])))
    except ConfigError:
        return False


def _term(fields: FieldMap, name: str) -> str:
    return next((term.field for _, terms in fields.parts([name]) for term in terms if term), name)


def _storm_datasets(cluster: Cluster, fields: FieldMap) -> list[str]:
    if not fields.types("event.dataset") or not _is_countable(fields, "event.dataset"):
        return []
    terms = {"field": _term(fields, "event.dataset"), "size": 200}
    reply = cluster.search(fields.index, {"size": 0, "aggs": {"d": {"terms": terms}}})
    return sorted(
        bucket["key"] for bucket in reply["aggregations"]["d"]["buckets"] if bucket["key"].startswith("storm.")
    )
