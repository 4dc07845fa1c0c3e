"""Index patterns, searches, visualizations and dashboards, in the 7.10 shape that every later version imports."""

import json
from collections.abc import Mapping, Sequence

from tierwatch.config.schema import Stream
from tierwatch.indices import Indices
from tierwatch.kibana.fields import Capabilities, field_list, mapped
from tierwatch.kibana.links import source_pattern_id
from tierwatch.kibana.panels import Panel, panels
from tierwatch.source import Document

TITLES = {
    "overview": "Site overview",
    "log_rate": "Log rates",
    "messages": "Messages",
    "jobs": "Jobs",
    "invariants": "Invariants",
    "workload": "Workload regimes",
    "health": "Worker health",
}
_STAMPS = {"index-pattern": "7.6.0", "visualization": "7.10.0", "search": "7.9.3", "dashboard": "7.9.3"}
_PIXELS_A_ROW = 26
_INDEX_REFERENCE = "kibanaSavedObjectMeta.searchSourceJSON.index"
_ANOMALY_COLUMNS = ("tierwatch.severity", "tierwatch.notable", "tierwatch.stream", "tierwatch.entity", "message")


def saved_objects(
    prefix: str,
    streams: Sequence[Stream] = (),
    space: str | None = None,
    fields: Mapping[str, Capabilities] | None = None,
) -> list[Document]:
    """`fields` holds what the cluster has, by index pattern."""
    fields = fields or {}
    indices, charts = Indices(prefix), panels(Indices(prefix))
    kinds = ("windows", "anomalies", "incidents", "models", "notifications", "health")
    link = {"fieldFormatMap": json.dumps({"event.url": {"id": "url", "params": {"labelTemplate": "documents"}}})}
    objects = []
    for kind in kinds:
        title = indices.pattern(kind)
        known = {**mapped(indices.definition(title)["mappings"]), **fields.get(title, {})}
        objects.append(_pattern(f"{prefix}-{kind}", title, "@timestamp", known, link))
    for identifier, stream in {source_pattern_id(prefix, stream, space): stream for stream in streams}.items():
        objects.append(_pattern(identifier, stream.index, stream.fields.time, fields.get(stream.index, {}), {}))
    incident_columns = ("tierwatch.severity", "tierwatch.status", "message", "event.url", "event.id", "tierwatch.note")
    searches = {
        "overview": _search(prefix, "incidents", "Incidents", "incidents", "", incident_columns),
        "health": _search(
            prefix,
            "notifications",
            "Notifications",
            "notifications",
            "",
            ("event.action", "message", "tierwatch.delivery.status"),
        ),
        **{
            name: _search(
                prefix,
                f"{name}-anomalies",
                f"{TITLES[name]}: anomalies",
                "anomalies",
                f"tierwatch.detector: {name}",
                _ANOMALY_COLUMNS,
            )
            for name in ("log_rate", "messages", "jobs", "invariants", "workload")
        },
    }
    objects += searches.values()
    drawn = {panel.name: _visualization(prefix, panel) for own in charts.values() for panel in own}
    objects += drawn.values()
    for name, own in charts.items():
        tiles = [(drawn[panel.name], panel.height // _PIXELS_A_ROW + 2) for panel in own]
        tiles.insert(1, (searches[name], 15))
        tiles += [(drawn["severities"], 8), (drawn["health"], 10)] * (name == "overview")
        objects.append(_dashboard(prefix, name, tiles))
    return objects


def as_ndjson(objects: Sequence[Document]) -> str:
    return "".join(json.dumps(found, separators=(",", ":")) + "\n" for found in objects)


def _object(kind: str, identifier: str, attributes: Document, references: Sequence[Document] = ()) -> Document:
    return {
        "type": kind,
        "id": identifier,
        "attributes": attributes,
        "references": list(references),
        "migrationVersion": {kind: _STAMPS[kind]},
    }


def _meta(query: str = "", **more: str) -> Document:
    source = {"query": {"language": "kuery", "query": query}, "filter": [], **more}
    return {"kibanaSavedObjectMeta": {"searchSourceJSON": json.dumps(source)}}


def _pattern(identifier: str, title: str, time_field: str, fields: Capabilities, more: Document) -> Document:
    listed = {"fields": json.dumps(field_list(fields), separators=(",", ":"))} if fields else {}
    return _object("index-pattern", identifier, {"title": title, "timeFieldName": time_field, **listed, **more})


def _search(prefix: str, name: str, title: str, kind: str, query: str, columns: Sequence[str]) -> Document:
    attributes = {
        "title": f"[{prefix}] {title}",
        "description": "",
        "columns": list(columns),
        "sort": [["@timestamp", "desc"]],
        "hits": 0,
        "version": 1,
    }
    reference = {"name": _INDEX_REFERENCE, "type": "index-pattern", "id": f"{prefix}-{kind}"}
    return _object(
        "search", f"{prefix}-search-{name}", {**attributes, **_meta(query, indexRefName=_INDEX_REFERENCE)}, [reference]
    )


def _visualization(prefix: str, panel: Panel) -> Document:
    title = f"[{prefix}] {panel.title}"
    state = {"title": title, "type": "vega", "aggs": [], "params": {"spec": json.dumps(panel.spec)}}
    attributes = {"title": title, "description": "", "visState": json.dumps(state), "uiStateJSON": "{}", "version": 1}
    return _object("visualization", f"{prefix}-chart-{panel.name}", {**attributes, **_meta()})


def _dashboard(prefix: str, name: str, tiles: Sequence[tuple[Document, int]]) -> Document:
    placed, references, top = [], [], 0
    for position, (tile, rows) in enumerate(tiles):
        grid = {"x": 0, "y": top, "w": 48, "h": rows, "i": str(position + 1)}
        placed.append(
            {
                "version": "7.10.0",
                "gridData": grid,
                "panelIndex": grid["i"],
                "embeddableConfig": {},
                "panelRefName": f"panel_{position}",
            }
        )
        references.append({"name": f"panel_{position}", "type": tile["type"], "id": tile["id"]})
        top += rows
    attributes = {
        "title": f"[{prefix}] {TITLES[name]}",
        "description": "",
        "panelsJSON": json.dumps(placed),
        "optionsJSON": json.dumps({"hidePanelTitles": False, "useMargins": True}),
        "timeRestore": True,
        "timeFrom": "now-30d" if name == "workload" else "now-7d",
        "timeTo": "now",
        "hits": 0,
        "version": 1,
    }
    return _object("dashboard", f"{prefix}-dashboard-{name}", {**attributes, **_meta()}, references)
