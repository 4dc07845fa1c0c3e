"""Answers the panels' searches from documents in memory, so that the report draws the dashboards' own specs."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from tierwatch.source import Document, field_value
from tierwatch.times import DAY, HOUR, MINUTE, from_iso

_INTERVALS = (
    1,
    10,
    30,
    MINUTE,
    5 * MINUTE,
    15 * MINUTE,
    30 * MINUTE,
    HOUR,
    3 * HOUR,
    12 * HOUR,
    DAY,
    7 * DAY,
    30 * DAY,
    365 * DAY,
)
_STATISTICS: dict[str, Any] = {"min": min, "max": max, "sum": sum, "avg": lambda values: sum(values) / len(values)}


def answer(body: Document, documents: Sequence[Document]) -> Document:
    """The dashboard's placeholders and time range are passed over."""
    for clause in body["query"]["bool"]["filter"]:
        if isinstance(clause, dict) and "terms" in clause:
            ((field, wanted),) = clause["terms"].items()
            documents = [document for document in documents if field_value(document, field) in wanted]
    return {**_top_hits(body, documents), "aggregations": _aggregate(body.get("aggs", {}), documents)}


def _aggregate(aggregations: Document, documents: Sequence[Document]) -> Document:
    found: Document = {}
    for name, aggregation in aggregations.items():
        (kind, options), inner = next(iter(aggregation.items())), aggregation.get("aggs", {})
        if kind == "terms":
            found[name] = {"buckets": _terms(options, inner, documents)}
        elif kind == "auto_date_histogram":
            found[name] = {"buckets": _histogram(options["buckets"], inner, documents)}
        elif kind == "top_hits":
            found[name] = _top_hits(options, documents)
        elif kind == "filter":
            ((field, bound),) = options["range"].items()
            found[name] = _bucket(
                None, inner, [item for item in documents if (field_value(item, field) or 0) > bound["gt"]]
            )
        else:
            values = [value for item in documents if (value := field_value(item, options["field"])) is not None]
            found[name] = {"value": _STATISTICS[kind](values) if values else None}
    return found


def _bucket(key: Any, inner: Document, documents: Sequence[Document]) -> Document:
    return {"key": key, "doc_count": len(documents), **_aggregate(inner, documents)}


def _terms(options: Document, inner: Document, documents: Sequence[Document]) -> list[Document]:
    groups = defaultdict(list)
    for document in documents:
        value = field_value(document, options["field"])
        for key in value if isinstance(value, list) else [value] * (value is not None):
            groups[key].append(document)

    def weight(key: str) -> float:
        by = next(iter(options.get("order", ())), None)
        return (_aggregate({by: inner[by]}, groups[key])[by]["value"] or 0) if by else len(groups[key])

    return [
        _bucket(key, inner, groups[key])
        for key in sorted(groups, key=lambda key: (-weight(key), key))[: options["size"]]
    ]


def _histogram(most: int, inner: Document, documents: Sequence[Document]) -> list[Document]:
    if not documents:
        return []
    times = [from_iso(document["@timestamp"]) for document in documents]
    shortest = max((max(times) - min(times)) / most, from_iso(documents[0]["event"]["end"]) - times[0])
    step = next((step for step in _INTERVALS if step >= shortest), _INTERVALS[-1])
    groups = defaultdict(list)
    for time, document in zip(times, documents, strict=True):
        groups[int(time // step)].append(document)
    return [_bucket(at * step * 1000, inner, groups.get(at, [])) for at in range(min(groups), max(groups) + 1)]


def _top_hits(options: Document, documents: Sequence[Document]) -> Document:
    ((field, order),) = options["sort"][0].items() if options["size"] else [("", "")]
    chosen = (
        sorted(documents, key=lambda document: field_value(document, field), reverse=order == "desc") if field else []
    )
    return {"hits": {"hits": [{"_source": document} for document in chosen[: options["size"]]]}}
