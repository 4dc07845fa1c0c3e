"""The few conditions that stored documents are searched by, as query DSL and as tests in memory."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tierwatch.source import Document
from tierwatch.times import from_iso

_COMPARE = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}
_instant = lru_cache(maxsize=65_536)(from_iso)


@dataclass(frozen=True)
class Condition:
    query: Document
    holds: Callable[[Document], bool]


def one_of(field: str, values: Iterable[Any]) -> Condition:
    wanted = dict.fromkeys(values)
    return Condition({"terms": {field: list(wanted)}}, lambda item: any(v in wanted for v in _values(item, field)))


def between(field: str, **bounds: float) -> Condition:
    """A range of instants; the keywords are gt, gte, lt and lte."""
    millis = {name: round(bound * 1000) for name, bound in bounds.items()}

    def holds(document: Document) -> bool:
        instants = (round(_instant(text) * 1000) for text in _values(document, field))
        return any(all(_COMPARE[name](instant, bound) for name, bound in millis.items()) for instant in instants)

    return Condition({"range": {field: {**millis, "format": "epoch_millis"}}}, holds)


def at_most(field: str, limit: int) -> Condition:
    return Condition({"range": {field: {"lte": limit}}}, lambda item: any(v <= limit for v in _values(item, field)))


def lacks(field: str) -> Condition:
    return Condition({"bool": {"must_not": {"exists": {"field": field}}}}, lambda item: not _values(item, field))


def all_of(*conditions: Condition) -> Condition:
    query = {"bool": {"filter": [condition.query for condition in conditions]}}
    return Condition(query, lambda item: all(condition.holds(item) for condition in conditions))


def any_of(*conditions: Condition) -> Condition:
    query = {"bool": {"should": [condition.query for condition in conditions], "minimum_should_match": 1}}
    return Condition(query, lambda item: any(condition.holds(item) for condition in conditions))


def overlapping(start: float, end: float) -> Condition:
    return all_of(between("@timestamp", lt=end), between("event.end", gt=start))


def _values(document: Document, field: str) -> list[Any]:
    """Lists are flattened on the way, as a cluster does."""
    values: list[Any] = [document]
    for key in field.split("."):
        inner = (value.get(key) for value in values)
        values = [item for value in inner for item in (value if isinstance(value, list) else [value])]
        values = [value for value in values if value is not None]
    return values
