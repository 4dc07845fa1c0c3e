"""Charts of the workload detector."""

from tierwatch.kibana import vega
from tierwatch.kibana.panels.common import SERIES, by_stream, first_rows
from tierwatch.kibana.vega import (
    SEVERITY_COLOURS,
    Spec,
    compute,
    flatten,
    mark,
    newest,
    over_time,
    search,
    signal,
    stat,
    terms,
)


def backlog(index: str, anomalies: str) -> Spec:
    mean = {"backlog": stat("avg", "workload.backlog")}
    steps = [*flatten("entities.buckets", "entity"), *flatten("entity.times.buckets", "at")]
    steps += compute(
        lane=SERIES,
        time="datum.at.key",
        hours="isValid(datum.at.backlog.value) ? datum.at.backlog.value / 3600 : null",
    )
    rows = by_stream(
        index,
        {"detector": "workload"},
        {"entities": terms("entity", 6, {**mean, "times": over_time(500, mean)}, "backlog")},
        steps,
        2,
    )
    body = {
        "size": 1000,
        "sort": [{"@timestamp": "desc"}],
        "_source": ["@timestamp", "message", "tierwatch.stream", "tierwatch.entity"],
    }
    named = compute(
        key="datum._source.tierwatch.stream",
        entity="{key: datum._source.tierwatch.entity}",
        lane=SERIES,
        time="toDate(datum._source['@timestamp'])",
    )
    breaks = search("breaks", anomalies, {"detector": "workload", "kind": "breakpoint"}, body, "hits.hits", named)
    own = signal("datum.lane == parent.lane ? 1.5 : 0")
    rule = mark(
        "rule",
        "breaks",
        x=signal("clamp(scale('x', datum.time), 0, width)"),
        y=0,
        y2=signal("tall"),
        stroke=SEVERITY_COLOURS["medium"],
        strokeWidth=own,
        strokeDash={"value": [4, 3]},
        tooltip=signal("datum._source.message"),
    )
    return vega.lanes([rows, breaks], ["hours"], [vega.line("hours"), rule], "~r")


def regimes(index: str) -> Spec:
    steps = [
        *flatten("entities.buckets", "entity"),
        *compute(segments="datum.entity.last.hits.hits[0]._source.tierwatch.model.segments"),
        *flatten("segments", "segment"),
        {"type": "collect", "sort": {"field": ["entity.key", "segment.start"], "order": ["ascending", "descending"]}},
        *first_rows(3, "entity.key"),
    ]
    rows = by_stream(
        index, {"model_type": "regimes"}, {"entities": terms("entity", 8, {"last": newest("model")})}, steps, 2
    )
    columns = [
        ("CE", "datum.entity.key", 0.3),
        ("From (UTC)", "utcFormat(toDate(datum.segment.start), '%Y-%m-%d %H:%M')", 0.16),
        ("To", "utcFormat(toDate(datum.segment.end), '%Y-%m-%d %H:%M')", 0.16),
        ("Mean backlog", "format(datum.segment.mean_backlog / 3600, ',.1f') + ' h'", 0.14),
        ("AR order", "datum.segment.order", 0.1),
        ("Ljung-Box p", "format(datum.segment.ljung_box_p, '.3f')", 0.14),
    ]
    return vega.table(rows, columns)
