"""Tables of the messages detector, from the last seven daily listings of the period."""

from tierwatch.kibana import vega
from tierwatch.kibana.panels.common import by_stream, first_rows
from tierwatch.kibana.vega import Spec, compute, flatten, keep, newest
from tierwatch.times import DAY

SURGE_FACTOR, SURGE_LINES = 3, 10
"""A day is a surge with this many times the usual lines, and at least this many."""
_DAY_MS = DAY * 1000
_LINES = "format(datum.lines, ',.0f')"


def new_messages(index: str) -> Spec:
    steps = [
        # On a stream's first day everything is new.
        keep(f"datum.first >= max(datum.last_day - 6 * {_DAY_MS}, datum.began + {_DAY_MS})"),
        *_one_row_each("day"),
        _descending("entry.trouble", "first"),
    ]
    columns = [("First seen (UTC)", "utcFormat(datum.first, '%Y-%m-%d %H:%M')", 0.12), ("Lines", _LINES, 0.07)]
    return _table(index, steps, columns)


def surging_messages(index: str) -> Spec:
    steps = [
        keep(f"datum.entry.usual && datum.entry.count >= max({SURGE_FACTOR} * datum.entry.usual, {SURGE_LINES})"),
        *compute(factor="datum.entry.count / datum.entry.usual"),
        *_one_row_each("factor"),
    ]
    columns = [
        ("Day (UTC)", "utcFormat(datum.day, '%Y-%m-%d')", 0.09),
        ("Lines", "format(datum.entry.count, ',.0f')", 0.07),
        ("Usual", "format(datum.entry.usual, ',.1~f')", 0.07),
    ]
    return _table(index, steps, columns)


def frequent_errors(index: str) -> Spec:
    steps = [keep("datum.entry.trouble"), *_one_row_each("day"), _descending("lines")]
    return _table(index, steps, [("Lines", _LINES, 0.07)])


def _descending(*fields: str) -> Spec:
    return {"type": "collect", "sort": {"field": list(fields), "order": ["descending"] * len(fields)}}


def _one_row_each(best: str) -> list[Spec]:
    return [_descending(best), *first_rows(1, "key", "entry.id")]


def _joined(groups: list[str], **statistics: tuple[str, str]) -> Spec:
    ops, fields = zip(*statistics.values(), strict=True)
    return {
        "type": "joinaggregate",
        "groupby": groups,
        "ops": list(ops),
        "fields": list(fields),
        "as": list(statistics),
    }


def _table(index: str, steps: list[Spec], columns: list[tuple[str, str, float]]) -> Spec:
    entries = [
        *flatten("days.hits.hits", "hit"),
        *compute(day="toDate(datum.hit._source['@timestamp'])"),
        *flatten("hit._source.tierwatch.model.templates", "entry"),
        *compute(first="toDate(datum.entry.first_seen)"),
        _joined(["key"], last_day=("max", "day"), began=("min", "first")),
        keep(f"datum.day > datum.last_day - 7 * {_DAY_MS}"),
        _joined(["key", "entry.id"], lines=("sum", "entry.count")),
    ]
    rows = by_stream(index, {"model_type": "templates"}, {"days": newest("model", size=7)}, [*entries, *steps], 20)
    rest = [
        ("Stream", "datum.key", 0.12),
        ("Level", "datum.entry.level", 0.07),
        *columns,
        ("Hosts", "join(slice(datum.entry.hosts, 0, 3), ', ') + (length(datum.entry.hosts) > 3 ? ', …' : '')", 0.14),
    ]
    message = ("Message", "datum.entry.template", 1 - sum(share for _, _, share in rest))
    return vega.table(rows, [message, *rest], tooltip="datum.entry.example")
