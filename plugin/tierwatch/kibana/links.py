"""Links into Kibana and OpenSearch Dashboards. Names go into filters, never into a query language."""

import hashlib
import re
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from tierwatch.cluster.transport import ServerInfo
from tierwatch.config.kibana import Kibana
from tierwatch.config.schema import Stream, as_query
from tierwatch.source import ALL, MISSING
from tierwatch.times import Period, to_iso

_BARE_WORD = re.compile(r"[A-Za-z_$][A-Za-z0-9_]*")


def for_server(kibana: Kibana, server: ServerInfo) -> Kibana:
    """With `app` filled in. Dashboards runs only on an OpenSearch of its own minor version."""
    if kibana.app:
        return kibana
    if server.flavour != "opensearch":
        return replace(kibana, app="kibana")
    return replace(kibana, app="data-explorer" if re.match(r"2\.1[0-4]\.", server.version) else "dashboards")


def source_pattern_id(prefix: str, stream: Stream, space: str | None = None) -> str:
    """The id of the index pattern that `setup` makes for a stream's raw documents.

    It differs from space to space, since Kibana replaces an id that another space has.
    """
    place = () if space in (None, "default") else (space,)
    digest = hashlib.blake2b(ascii((stream.index, stream.fields.time, *place)).encode(), digest_size=5)
    return f"{prefix}-source-{digest.hexdigest()}"


def discover_url(
    kibana: Kibana, prefix: str, stream: Stream, entity: str, period: Period, selector: dict[str, Any] | None = None
) -> str | None:
    """The entity's raw documents from one window before the period, so that a silence shows its last lines."""
    if not (kibana.url or kibana.public_url) or not stream.index:
        return None
    pattern = source_pattern_id(prefix, stream, kibana.space)
    time = {"from": to_iso(period.start - stream.window), "to": to_iso(period.end)}
    at_fault = [_filter(pattern, selector, type="custom", key="query", alias="at fault")] if selector else []
    columns = [stream.fields.host, stream.fields.message] if stream.kind == "logs" else []
    search = {
        "filters": [*_stream_filters(pattern, stream), *_entity_filters(pattern, stream, entity), *at_fault],
        "query": {"language": "kuery", "query": ""},
    }
    if kibana.app == "data-explorer":
        # These versions forward the usual address here, and drop its time range on the way.
        view = {
            "discover": {"columns": columns or ["_source"]},
            "metadata": {"indexPattern": pattern, "view": "discover"},
        }
        states = f"_g={_encode({'time': time})}&_a={_encode(view)}&_q={_encode(search)}"
        return f"{app_url(kibana, 'data-explorer/discover')}#?{states}"
    state = {"columns": columns, "filters": search["filters"], "index": pattern, "query": search["query"]}
    return f"{app_url(kibana, 'discover')}#/?_g={_encode({'time': time})}&_a={_encode(state)}"


def app_url(kibana: Kibana, app: str) -> str:
    base = (kibana.public_url or kibana.url or "").rstrip("/")
    tenant = f"?security_tenant={quote(kibana.chosen_tenant, safe='')}" if kibana.chosen_tenant else ""
    return f"{base}{kibana.space_path}/app/{app}{tenant}"


def rison(value: Any) -> str:
    """JSON in the compact form that Kibana keeps in its URLs."""
    if value is None or isinstance(value, bool):
        return {None: "!n", True: "!t", False: "!f"}[value]
    if isinstance(value, int | float):
        return repr(value).replace("e+", "e")
    if isinstance(value, dict):
        return f"({','.join(f'{rison(str(key))}:{rison(item)}' for key, item in value.items())})"
    if isinstance(value, list | tuple):
        return f"!({','.join(map(rison, value))})"
    text = str(value)
    return text if _BARE_WORD.fullmatch(text) else "'" + text.replace("!", "!!").replace("'", "!'") + "'"


def _encode(state: dict[str, Any]) -> str:
    # Quotes and brackets are escaped too: chat programs end a link at them.
    return quote(rison(state), safe=":,", errors="replace")


def _stream_filters(pattern: str, stream: Stream) -> list[dict[str, Any]]:
    if not stream.filter:
        return []
    query = as_query(stream.filter)
    return [_filter(pattern, {"bool": {"filter": [query]}}, type="custom", key="query", alias=stream.name)]


def _entity_filters(pattern: str, stream: Stream, entity: str) -> list[dict[str, Any]]:
    field = stream.entity
    if not field or entity == ALL:
        return []
    if entity == MISSING:
        absent = {"bool": {"must_not": [{"exists": {"field": field}}]}}
        return [_filter(pattern, absent, type="custom", key="query", alias=f"no {field}")]
    return [_filter(pattern, {"match_phrase": {field: entity}}, type="phrase", key=field, params={"query": entity})]


def _filter(pattern: str, query: dict[str, Any], **meta: Any) -> dict[str, Any]:
    return {"meta": {"index": pattern, "disabled": False, "negate": False, **meta}, "query": query}
