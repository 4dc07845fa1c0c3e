"""Reads from a cluster only the windows that a chart will draw."""

from collections.abc import Iterator

from tierwatch.report.sightings import Series
from tierwatch.report.traces import CollectorsOf, Extent, scan
from tierwatch.results.conditions import Condition, all_of, any_of, between, one_of, overlapping
from tierwatch.results.indexed import IndexedResults
from tierwatch.source import Document
from tierwatch.times import Period

_SERIES_A_PAGE = 1000
# Servers refuse a query of more than 1,024 clauses, and each wish takes four.
_WISHES_A_QUERY = 100


def scan_cluster(results: IndexedResults, period: Period | None, collectors_of: CollectorsOf) -> Extent:
    within = [overlapping(*period)] if period else []
    spans = dict(_spans(results, all_of(*within)))
    collectors = {series: collectors_of(series) for series in spans}
    wishes = [
        all_of(
            *(one_of(f"tierwatch.{name}", [value]) for name, value in series._asdict().items()),
            between("@timestamp", gte=wanted.start, lt=wanted.end),
        )
        for series, span in spans.items()
        for wanted in _united([collector.period or span for collector in collectors[series]])
    ]
    queries = (any_of(*wishes[at : at + _WISHES_A_QUERY]) for at in range(0, len(wishes), _WISHES_A_QUERY))
    scan((window for query in queries for window in results.find("windows", *within, query)), collectors.__getitem__)
    if not spans:
        return Extent(None, 0)
    return Extent(
        Period(min(span.start for span in spans.values()), max(span.end for span in spans.values())), len(spans)
    )


def _spans(results: IndexedResults, where: Condition) -> Iterator[tuple[Series, Period]]:
    sources = [{name: {"terms": {"field": f"tierwatch.{name}"}}} for name in Series._fields]
    bounds = {"start": {"min": {"field": "@timestamp"}}, "end": {"max": {"field": "event.end"}}}
    after: Document = {}
    while True:
        series = {"composite": {"sources": sources, "size": _SERIES_A_PAGE, **after}, "aggs": bounds}
        body = {"size": 0, "query": where.query, "aggs": {"series": series}}
        reply = results.cluster.search(results.indices.pattern("windows"), body, missing_ok=True)
        page = reply.get("aggregations", {}).get("series", {"buckets": []})
        for bucket in page["buckets"]:
            yield Series.of(bucket["key"]), Period(*(int(bucket[bound]["value"] // 1000) for bound in bounds))
        if len(page["buckets"]) < _SERIES_A_PAGE:
            return
        after = {"after": page["after_key"]}


def _united(periods: list[Period]) -> list[Period]:
    """So that no window comes twice."""
    united: list[Period] = []
    for period in sorted(periods):
        if united and period.start <= united[-1].end:
            united[-1] = Period(united[-1].start, max(united[-1].end, period.end))
        else:
            united.append(period)
    return united
