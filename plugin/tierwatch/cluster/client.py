"""The cluster, behind one retry policy. A partial answer is an error."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from operator import itemgetter
from typing import Any, Literal, NamedTuple
from urllib.parse import quote

import orjson

from tierwatch.cluster.transport import (
    JSON,
    NDJSON,
    ElasticTransport,
    OpenSearchTransport,
    ServerInfo,
    identify,
    root_cause,
)
from tierwatch.config.connection import Connection
from tierwatch.errors import ClusterError, ConfigError, NoIndexError
from tierwatch.ndjson import json_line
from tierwatch.retry import TRANSIENT_STATUSES, RetryPolicy
from tierwatch.source import Document
from tierwatch.times import Clock

_BULK_BYTES = 5_000_000
_PAGE = 5000
_SCROLL = "5m"
_STATUS = "timed_out,_shards,_clusters"
_HARMLESS = {("create", 409), ("delete", 404)}
_NO_SHARD = (
    "no_shard_available_action_exception",
    "search_phase_execution_exception",
    "illegal_index_shard_state_exception",
)
_REFUSED_SETTINGS = re.compile(r"Settings \[(.+?)\] are not available when running in serverless mode")


class Action(NamedTuple):
    op: Literal["index", "create", "delete"]
    target: str
    id: str
    document: Document | None


def is_transient(error: ClusterError) -> bool:
    if error.error_type in ("too_many_buckets_exception", "certificate"):
        return False
    return error.status is None or error.status in TRANSIENT_STATUSES


def index_path(index: str) -> str:
    return "/" + quote(index.replace(" ", ""), safe="*,:")


class Cluster:
    def __init__(self, connection: Connection, info: ServerInfo, clock: Clock) -> None:
        self.info = info
        self._clock = clock
        self._shard_wait = f"{connection.timeout * 500}ms"
        self._policy = RetryPolicy(connection.retries)
        self._transport = (ElasticTransport if info.needs_elastic_client else OpenSearchTransport)(connection)

    @classmethod
    def connect(cls, connection: Connection, clock: Clock | None = None, patient: bool = False) -> "Cluster":
        """A person at a terminal hears at once that the server is down; a `patient` worker waits for it."""
        if not connection.url:
            raise ConfigError("cluster.url is not set; `tierwatch init --url URL` writes a config")
        clock = clock or Clock()
        for last in RetryPolicy(connection.retries if patient else 0).attempts(clock, "connecting"):
            try:
                info = identify(connection)
                break
            except ClusterError as error:
                if last or not is_transient(error):
                    raise
        return cls(connection, info, clock)

    def request(
        self, method: str, path: str, body: Any = None, params: Mapping[str, Any] | None = None, content: str = JSON
    ) -> Document:
        """For requests that do no harm when repeated."""
        waited = False
        for last in self._policy.attempts(self._clock, f"{method} {path[:80]}"):
            try:
                reply = self._once(method, path, body, params, content)
                break
            except ClusterError as error:
                if last or not is_transient(error):
                    raise
                # Another worker may have created the index a moment ago.
                if error.error_type in _NO_SHARD and not waited and not path.startswith("/_"):
                    self._wait_for_shard(path.split("/")[1])
                    waited = True
        return reply

    def create_index(self, index: str, definition: Document) -> None:
        """Another worker may have just done so. Either way, the index's shard is waited for."""
        try:
            if self.define(f"/{index}", definition).get("shards_acknowledged"):
                return
        except ClusterError as error:
            if error.error_type != "resource_already_exists_exception":
                raise
        self._wait_for_shard(index)

    def define(self, path: str, definition: Document) -> Document:
        """Put an index or an index template, without the settings that Elastic Serverless keeps to itself."""
        try:
            return self.request("PUT", path, definition)
        except ClusterError as error:
            if not (refused := _REFUSED_SETTINGS.search(str(error))):
                raise
        return self.request("PUT", path, _without(definition, re.findall(r"index\.([\w.]+)", refused[1])))

    def search(self, index: str, body: Document, missing_ok: bool = False, keep: str = "") -> Document:
        """`keep` names the parts of the reply that are wanted, as `filter_path` does."""
        params = {"allow_partial_search_results": "false", **({"filter_path": f"{_STATUS},{keep}"} if keep else {})}
        try:
            reply = self.request("POST", f"{index_path(index)}/_search", body, params)
        except ClusterError as error:
            if error.error_type != "index_not_found_exception":
                raise
            reply = {"_shards": {"total": 0}, "hits": {"hits": []}}
        if not reply["_shards"]["total"] and not missing_ok:
            raise NoIndexError(index)
        return reply

    def search_many(self, index: str, bodies: Sequence[Document]) -> list[Document]:
        header = json_line({"index": index.replace(" ", ""), "allow_partial_search_results": False})
        lines = b"".join(header + json_line(body) for body in bodies)
        return self.request("POST", "/_msearch", lines, content=NDJSON)["responses"] if bodies else []

    def scan(
        self, index: str, query: Document, source: Sequence[str] | bool = True, missing_ok: bool = False
    ) -> Iterator[Document]:
        return (hit for page in self.pages(index, query, source, missing_ok) for hit in page)

    def pages(
        self, index: str, query: Document, source: Sequence[str] | bool = True, missing_ok: bool = False
    ) -> Iterator[list[Document]]:
        """Each hit once. Asking for a lost page again could skip it, so a broken scroll starts over."""
        indices: list[str] = []
        ids: list[str] = []
        for last in self._policy.attempts(self._clock, f"paging through {index}"):
            seen = set(zip(indices, ids, strict=True))
            try:
                for page in self._scroll(index, query, source, missing_ok):
                    yield [hit for hit in page if (hit["_index"], hit["_id"]) not in seen] if seen else page
                    indices += map(itemgetter("_index"), page)
                    ids += map(itemgetter("_id"), page)
                return
            except ClusterError as error:
                expired = error.error_type == "search_context_missing_exception" or error.status == 404
                if last or isinstance(error, NoIndexError) or not (expired or is_transient(error)):
                    raise

    def bulk(self, actions: Sequence[Action], params: Mapping[str, Any] | None = None) -> int:
        """Returns how many documents were new. What the cluster is too busy for is sent again."""
        batch: list[bytes] = []
        created = size = 0
        for op, index, identifier, document in actions:
            lines = json_line({op: {"_index": index, "_id": identifier}})
            batch.append(lines if document is None else lines + json_line(document))
            size += len(batch[-1])
            if size >= _BULK_BYTES:
                created, batch, size = created + self._bulk(batch, params or {}), [], 0
        return created + self._bulk(batch, params or {}) if batch else created

    def _wait_for_shard(self, index: str) -> None:
        """Where the health API is closed or the wait runs out, the retries of the next request remain."""
        params = {"wait_for_active_shards": "1", "timeout": self._shard_wait}
        with suppress(ClusterError):
            self._once("GET", f"/_cluster/health/{index}", None, params)

    def _bulk(self, batch: list[bytes], params: Mapping[str, Any]) -> int:
        created = 0
        wanted = {**params, "filter_path": "items.*.status,items.*.error"}
        for last in self._policy.attempts(self._clock, "a bulk write"):
            try:
                items = self.request("POST", "/_bulk", b"".join(batch), wanted, NDJSON)["items"]
            except ClusterError as error:
                if error.status != 413 or len(batch) == 1:
                    raise
                half = len(batch) // 2
                return created + self._bulk(batch[:half], params) + self._bulk(batch[half:], params)
            results = [next(iter(item.items())) for item in items]
            created += sum(result["status"] == 201 for _, result in results)
            failed = [
                (lines, result)
                for lines, (op, result) in zip(batch, results, strict=True)
                if result["status"] >= 300 and (op, result["status"]) not in _HARMLESS
            ]
            if not failed:
                break
            lasting = [entry for entry in failed if entry[1]["status"] not in TRANSIENT_STATUSES]
            if lasting or last:
                raise _rejection(len(failed), *(lasting or failed)[0])
            batch = [lines for lines, _ in failed]
        return created

    def _scroll(
        self, index: str, query: Document, source: Sequence[str] | bool, missing_ok: bool
    ) -> Iterator[list[Document]]:
        kept = {"filter_path": f"{_STATUS},_scroll_id,hits.total,hits.hits._id,hits.hits._index,hits.hits._source"}
        params = {**kept, "scroll": _SCROLL, "allow_partial_search_results": "false"}
        body = {"query": query, "_source": source, "size": _PAGE, "sort": ["_doc"]}
        try:
            reply = self._once("POST", f"{index_path(index)}/_search", body, params)
        except ClusterError as error:
            if error.error_type != "index_not_found_exception":
                raise
            reply = {"_shards": {"total": 0}}
        if not reply["_shards"]["total"]:
            if missing_ok:
                return
            raise NoIndexError(index)
        left = reply["hits"]["total"]["value"]
        try:
            with ThreadPoolExecutor(1) as pool:
                while left > 0:
                    page = reply["hits"].get("hits")
                    if not page:
                        raise ClusterError(f"paging through {index} ended {left:,} documents early", 503)
                    left -= len(page)
                    # The server finds the next page while the caller reads this one.
                    body = {"scroll": _SCROLL, "scroll_id": reply["_scroll_id"]}
                    following = pool.submit(self._once, "POST", "/_search/scroll", body, kept) if left > 0 else None
                    yield page
                    reply = following.result() if following else reply
        finally:
            # A context that cannot be released runs out by itself.
            with suppress(ClusterError, KeyError):
                self._once("DELETE", "/_search/scroll", {"scroll_id": [reply["_scroll_id"]]}, None)

    def _once(
        self, method: str, path: str, body: Any, params: Mapping[str, Any] | None, content: str = JSON
    ) -> Document:
        payload = body if body is None or isinstance(body, bytes) else json_line(body)
        reply = self._transport.send(method, path, params or {}, payload, content)
        if not isinstance(reply, dict):
            raise ClusterError(f"{method} {path[:120]} was not answered in JSON; is a proxy in the way?", 502)
        if "_search" in path or "_msearch" in path:
            for part in reply.get("responses", [reply]):
                _check_whole(part, path)
        return reply


def _check_whole(reply: Document, path: str) -> None:
    shards = reply.get("_shards", {})
    if "error" in reply:
        kind, reason = root_cause(reply["error"])
        raise ClusterError(f"a search in {path} failed: {reason}", reply.get("status"), kind)
    if reply.get("timed_out") or shards.get("failed") or shards.get("successful", 0) < shards.get("total", 0):
        reason = root_cause((shards.get("failures") or [{}])[0].get("reason"))[1] or "it timed out"
        raise ClusterError(f"only some shards answered {path[:120]}: {reason}; check the cluster's health", 503)
    # A remote cluster with `skip_unavailable` drops out of the shard counts altogether.
    clusters = reply.get("_clusters", {})
    if absent := sum(clusters.get(state, 0) for state in ("skipped", "partial", "failed")):
        raise ClusterError(
            f"{absent} of {clusters['total']} clusters did not answer {path[:120]} in full; see GET /_remote/info", 503
        )


def _without(definition: Document, names: Sequence[str]) -> Document:
    if "template" in definition:
        return {**definition, "template": _without(definition["template"], names)}
    settings = definition.get("settings", {}).items()
    return {
        **definition,
        "settings": {key: value for key, value in settings if key.removeprefix("index.") not in names},
    }


def _rejection(count: int, lines: bytes, result: Document) -> ClusterError:
    index = next(iter(orjson.loads(lines.partition(b"\n")[0]).values()))["_index"]
    kind, reason = root_cause(result.get("error"))
    fix = "; lift the block, and the next run carries on" if kind == "cluster_block_exception" else ""
    return ClusterError(f"{index} refused {count:,} document(s): {reason[:300]}{fix}", result["status"], kind)
