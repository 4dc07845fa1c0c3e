"""A stream's records in a cluster. Counting is left to the cluster's aggregations."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property

import numpy as np

from tierwatch.algorithms.templates.trouble import Trouble
from tierwatch.cluster.client import Cluster
from tierwatch.cluster.fields import NUMBERS, FieldMap, Term
from tierwatch.cluster.messages.census import still_written, watch_list
from tierwatch.cluster.messages.queries import Pattern, Queries
from tierwatch.cluster.messages.search import Search
from tierwatch.cluster.timeline import Timeline
from tierwatch.config.schema import Stream, as_query
from tierwatch.errors import ClusterError, ConfigError
from tierwatch.features.messages import MessageTally
from tierwatch.redaction import Cleaner
from tierwatch.source import ALL, MISSING, Document, Group, LineCounts, MessageCounts, Statistic, matching
from tierwatch.times import DAY, Grid, Period

TEXTS = ("text", "match_only_text")
_MOST_BUCKETS = 60_000
_MOST_GROUPS = 20_000
_REPLY = "aggregations.**.key,aggregations.**.doc_count,aggregations.**.sum_other_doc_count"
_STATISTICS = "aggregations.**.count,aggregations.**.sum,aggregations.**.max"

Series = Iterator[tuple[Group, np.ndarray, list[Document]]]
"""For each group, its histogram's buckets and their positions in the grid."""


class ClusterSource:
    """Mappings are read once, so make a new one for each cycle."""

    def __init__(self, cluster: Cluster, stream: Stream) -> None:
        if not stream.index:
            raise ConfigError(f"stream {stream.name}: `index` is not set")
        self._cluster = cluster
        self._stream = stream
        self._filters = [as_query(stream.filter)] if stream.filter else []
        self._maps: dict[tuple[str, ...], FieldMap] = {}
        self._width: dict[tuple[str, ...], int] = {}
        self._last_lines: tuple[Grid, list[str], dict[Group, np.ndarray]] | None = None
        self._reach: dict[tuple[str, ...], int] = {}

    def check(self) -> None:
        """Raise unless the fields that the stream cannot do without exist."""
        stream = self._stream
        self._timeline.during(Period(0, 1))
        needed = {"entity": stream.entity, "fields.value": stream.fields.value if stream.kind == "values" else None}
        for key, name in needed.items():
            if name and not self._fields([name]).types(name.removesuffix(".keyword")):
                raise FieldMap(self._cluster, stream.index).unknown(name, key)

    def active_days(self, within: Period | None = None) -> dict[int, int]:
        buckets = self._aggregate(within, self._timeline.histogram(DAY)).get("buckets", [])
        return {int(bucket["key"] // self._timeline.units): bucket["doc_count"] for bucket in buckets}

    def extent(self, period: Period) -> tuple[float, float] | None:
        found = self._aggregate(period, {"stats": {"field": self._timeline.field}})
        return (found["min"] / self._timeline.units, found["max"] / self._timeline.units) if found["count"] else None

    def line_counts(self, grid: Grid) -> dict[str, LineCounts]:
        stream = self._stream
        by = [stream.entity] if stream.entity else []
        failed = as_query(stream.failure_filter or {"match": {stream.fields.outcome: "failure"}})
        lines = self.count_where(grid, by, [])
        self._last_lines = grid, by, lines
        failures = self.count_where(grid, by, [failed]) if lines else {}
        # Documents may arrive between the two requests.
        return {
            group[0] if group else ALL: LineCounts(counts, np.minimum(counts, failures.get(group, 0)))
            for group, counts in lines.items()
        }

    def messages(self, grid: Grid, watched: Sequence[Document], cleaner: Cleaner) -> MessageCounts:
        fields = self._stream.fields
        message, level = (name.removesuffix(".keyword") for name in (fields.message, fields.level))
        mapped = self._fields([message, level])
        is_searchable = bool(set(mapped.types(message)) & set(TEXTS))
        has_level = bool(mapped.types(level)) and not set(mapped.types(level)) & set(NUMBERS)
        note = f"{message} is not mapped as text, so only lines whose {level} tells of trouble are read"
        note = note if mapped.types(message) and not is_searchable else ""
        if not (is_searchable or (has_level and note)):
            return MessageCounts(note=note)
        queries = Queries(fields, cleaner, message if is_searchable else "", level if has_level else "")
        search = Search(self, queries, grid, self._by_host)
        lines = {group[0] if group else MISSING: counts for group, counts in self._lines_by_host(grid).items()}
        if not lines:
            return MessageCounts(watched=list(watched), note=note)
        groups = search.troubles(MessageTally(self._stream, grid))
        totals = np.sum(list(lines.values()), axis=0)
        patterns = watch_list(search, [Pattern(**saved) for saved in watched], totals) if is_searchable else []
        harmless = search.count(Trouble.NONE, patterns)
        kept = [asdict(pattern) for pattern in still_written(patterns, harmless, grid)]
        return MessageCounts(groups + harmless, lines, search.partial, kept, note)

    def _lines_by_host(self, grid: Grid) -> dict[Group, np.ndarray]:
        """The line rate has mostly just had them counted, by the minute."""
        (finer, by, lines), self._last_lines = self._last_lines or (grid, None, {}), None
        if (finer.period, by) == (grid.period, self._by_host) and grid.step % finer.step == 0:
            return {group: counts.reshape(len(grid), -1).sum(axis=1) for group, counts in lines.items()}
        return self.count(grid, self._by_host)

    def count(self, grid: Grid, by: Sequence[str]) -> dict[Group, np.ndarray]:
        return self.count_where(grid, by, [])

    def measure(
        self, grid: Grid, fields: Mapping[str, Statistic], by: Sequence[str]
    ) -> dict[tuple[Group, str], np.ndarray]:
        names = [name for name in self.numeric_fields(list(fields)) if name in fields]
        if not names:
            return {}
        stats = {f"s{position}": {"stats": {"field": name}} for position, name in enumerate(names)}
        wanted = [{"bool": {"should": [{"exists": {"field": name}} for name in names]}}] if len(names) < 500 else []
        totals: dict[tuple[Group, str], np.ndarray] = defaultdict(lambda: np.tile([[0], [0], [np.nan]], len(grid)))
        for group, at, buckets in self._series(grid, by, wanted, stats):
            for key, name in zip(stats, names, strict=True):
                rows = [
                    (i, b[key]["count"], b[key]["sum"], b[key]["max"]) for i, b in enumerate(buckets) if b[key]["count"]
                ]
                if rows:
                    which, count, total, most = np.array(rows, dtype=float).T
                    own, places = totals[group, name], at[which.astype(np.intp)]
                    own[:2, places] += count, total
                    own[2, places] = np.fmax(own[2, places], most)
        return {
            key: most if fields[key[1]] == "max" else total / np.where(count > 0, count, np.nan)
            for key, (count, total, most) in totals.items()
        }

    def numeric_fields(self, patterns: Sequence[str]) -> list[str]:
        return [name for name in matching(self._numeric, patterns) if name != self._timeline.field]

    def earliest(self, periods: Sequence[Period], entity: str, limit: int) -> list[list[tuple[float, Document]]]:
        field, timeline = self._stream.entity, self._timeline
        own: list[Document] = []
        if field and entity == MISSING:
            own = [{"bool": {"must_not": {"exists": {"field": field}}}}]
        found: list[list[tuple[float, Document]]] = [[] for _ in periods]
        by = [field] if field and entity not in (ALL, MISSING) else []
        for index, terms in self._fields(by).parts(by):
            if None in terms:
                continue
            chosen = [*own, *({"term": {term.field: entity}} for term in terms if term)]
            shape = {"size": limit, "sort": [timeline.ascending(), "_doc"], "track_total_hits": False}
            bodies = [{**shape, "query": self._query(period, chosen)} for period in periods]
            for lines, reply in zip(found, self._cluster.search_many(index, bodies), strict=True):
                lines += [(hit["sort"][0] / timeline.units, hit.get("_source", {})) for hit in reply["hits"]["hits"]]
        return [sorted(lines, key=lambda line: line[0])[:limit] for lines in found]

    def first_where(self, period: Period, filters: Sequence[Document], limit: int) -> list[tuple[float, Document]]:
        fields, timeline = self._stream.fields, self._timeline
        wanted = (fields.message, fields.level, fields.user, self._stream.entity or fields.host)
        body = {
            "size": limit,
            "sort": [timeline.ascending(), "_doc"],
            "track_total_hits": False,
            "query": self._query(period, filters),
            "_source": [name.removesuffix(".keyword") for name in wanted],
        }
        reply = self._cluster.search(self._stream.index, body, keep="hits.hits.sort,hits.hits._source")
        return [
            (hit["sort"][0] / timeline.units, hit.get("_source", {})) for hit in reply.get("hits", {}).get("hits", [])
        ]

    def scan(self, period: Period, fields: Sequence[str]) -> Iterator[list[Document]]:
        for page in self._cluster.pages(self._stream.index, self._query(period), self._source_filter(fields)):
            yield [hit.get("_source", {}) for hit in page]

    def _source_filter(self, fields: Sequence[str]) -> Sequence[str] | bool:
        """Filtering makes the server parse each document, which pays only where they hold much else."""
        return fields if len(self._all_fields.names()) > 60 else True

    @cached_property
    def _all_fields(self) -> FieldMap:
        return FieldMap(self._cluster, self._stream.index)

    @cached_property
    def _by_host(self) -> list[str]:
        """A stream without an entity is still counted by host, where its mapping allows."""
        if self._stream.entity:
            return [self._stream.entity]
        by = [self._stream.fields.host]
        try:
            list(self._fields(by).parts(by))
        except ConfigError:
            return []
        return by

    @cached_property
    def _numeric(self) -> list[str]:
        return self._all_fields.names(NUMBERS)

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline.of(self._cluster, self._fields([]), self._stream.fields.time)

    def _fields(self, names: Sequence[str]) -> FieldMap:
        key = tuple(name.removesuffix(".keyword") for name in names)
        if key not in self._maps:
            patterns = [self._stream.fields.time, *key, *(f"{name}.keyword" for name in key)]
            self._maps[key] = FieldMap(self._cluster, self._stream.index, patterns)
        return self._maps[key]

    def _query(self, period: Period | None, filters: Sequence[Document] = ()) -> Document:
        return {"bool": {"filter": [*([self._timeline.during(period)] if period else []), *self._filters, *filters]}}

    def _aggregate(self, period: Period | None, aggregation: Document) -> Document:
        body = {"size": 0, "track_total_hits": False, "query": self._query(period), "aggs": {"a": aggregation}}
        return self._cluster.search(self._stream.index, body)["aggregations"]["a"]

    def count_where(self, grid: Grid, by: Sequence[str], filters: list[Document]) -> dict[Group, np.ndarray]:
        counts: dict[Group, np.ndarray] = defaultdict(lambda: np.zeros(len(grid)))
        for group, at, buckets in self._series(grid, by, filters, {}):
            counts[group][at] += [bucket["doc_count"] for bucket in buckets]
        return dict(counts)

    def _series(self, grid: Grid, by: Sequence[str], filters: list[Document], leaves: Document) -> Series:
        """In as few requests as the cluster's limit on buckets allows."""
        key, timeline = tuple(by), self._timeline
        for index, terms in self._fields(by).parts(by):
            histogram = {**timeline.histogram(grid.step), **({"aggs": leaves} if leaves else {})}
            shape = {"size": 0, "track_total_hits": False, "aggs": _nested(terms, {"t": histogram})}
            start = grid.start
            while start < grid.end:
                fitting = _MOST_BUCKETS // (self._width.get(key, 1) * max(1, len(leaves) // 4)) - len(by)
                buckets = max(1, min(fitting, self._reach.get(key, fitting)))
                period = Period(start, min(grid.end, start + buckets * grid.step))
                try:
                    body = {**shape, "query": self._query(period, filters)}
                    reply = self._cluster.search(index, body, keep=f"{_REPLY},{_STATISTICS}")
                except ClusterError as error:
                    if error.error_type != "too_many_buckets_exception" or period.end - start <= grid.step:
                        raise
                    self._reach[key] = max(1, (period.end - start) // grid.step // 4)
                    continue
                found = list(self._groups(reply.get("aggregations", {}), by, terms, ()))
                self._width[key] = max(len(found), self._width.get(key, 1))
                for group, own in found:
                    starts = np.array([bucket["key"] for bucket in own]) // timeline.units
                    at = ((starts - grid.start) // grid.step).astype(np.intp)
                    # A document with several times also falls into buckets outside the period.
                    inside = np.flatnonzero((starts >= period.start) & (starts < period.end))
                    yield group, at[inside], own if len(inside) == len(own) else [own[i] for i in inside]
                start = period.end

    def _groups(
        self, node: Document, by: Sequence[str], terms: Sequence[Term | None], group: Group
    ) -> Iterator[tuple[Group, list[Document]]]:
        if len(group) == len(by):
            if buckets := node.get("t", {}).get("buckets"):
                yield group, buckets
        elif terms[len(group)] is None:
            yield from self._groups(node, by, terms, (*group, MISSING))
        else:
            if node.get("g", {}).get("sum_other_doc_count"):
                raise ConfigError(
                    f"{by[len(group)]} has more than {_MOST_GROUPS:,} values, which is the limit; "
                    "narrow the stream with `filter`, or count by a coarser field"
                )
            for bucket in node.get("g", {}).get("buckets", []):
                yield from self._groups(bucket, by, terms, (*group, str(bucket["key"]) or MISSING))
            yield from self._groups(node.get("m", {}), by, terms, (*group, MISSING))


def _nested(terms: Sequence[Term | None], inner: Document) -> Document:
    for term in reversed([term for term in terms if term]):
        groups = {"field": term.field, "size": _MOST_GROUPS, "shard_size": _MOST_GROUPS, "order": {"_key": "asc"}}
        if term.type == "keyword":
            inner = {"g": {"terms": {**groups, "missing": MISSING}, "aggs": inner}}
        else:
            inner = {"g": {"terms": groups, "aggs": inner}, "m": {"missing": {"field": term.field}, "aggs": inner}}
    return inner
