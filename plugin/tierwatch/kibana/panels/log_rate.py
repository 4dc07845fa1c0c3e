"""Charts of the log-rate detector."""

from tierwatch.kibana import vega
from tierwatch.kibana.panels.common import MODEL, SERIES, SEVERITY_LEGEND, by_stream, first_rows
from tierwatch.kibana.vega import (
    BAND,
    SEVERITY_SCALE,
    Spec,
    compute,
    flatten,
    keep,
    mark,
    newest,
    on,
    over_time,
    search,
    signal,
    stat,
    terms,
)


def control_chart(index: str) -> Spec:
    figures = {"low": stat("min", "actual"), "high": stat("max", "actual"), "expected": stat("avg", "expected")}
    figures |= {"lower": stat("min", "lower"), "upper": stat("max", "upper"), "severities": terms("severity", 5, {})}
    worst = {"worst": stat("max", "score")}
    inner = {**worst, "entities": terms("entity", 3, {**worst, "times": over_time(700, figures)}, "worst")}
    keys = "[{}]".format(
        ", ".join(f"datum.at.severities.buckets[{i}] ? datum.at.severities.buckets[{i}].key : ''" for i in range(5))
    )
    steps = [
        *flatten("entities.buckets", "entity"),
        {"type": "collect", "sort": {"field": "entity.worst.value", "order": "descending"}},
        {"type": "window", "ops": ["row_number"], "as": ["place"]},
        keep("datum.place <= 8"),
        *flatten("entity.times.buckets", "at"),
        *compute(
            lane=SERIES,
            time="datum.at.key",
            **{name: f"datum.at.{name}.value" for name in ("low", "high", "expected", "lower", "upper")},
        ),
        # Of the windows in a bucket, the one furthest from what was expected is drawn.
        *compute(actual="datum.high - datum.expected > datum.expected - datum.low ? datum.high : datum.low", seen=keys),
        *compute(
            severity="indexof(datum.seen, 'high') >= 0 ? 'high' : indexof(datum.seen, 'medium') >= 0 ? 'medium' : ''"
        ),
        *compute(judged="isValid(datum.upper) && indexof(datum.seen, 'learning') < 0"),
        *compute(top="datum.judged ? datum.upper : datum.actual", bottom="datum.judged ? datum.lower : datum.actual"),
    ]
    band = mark(
        "area",
        "own",
        x=on("x", "time"),
        y=on("y", "top"),
        y2=on("y", "bottom"),
        defined={"field": "judged"},
        fill=BAND,
        fillOpacity=0.35,
    )
    dots = mark(
        "symbol",
        "own",
        x=on("x", "time"),
        y=on("y", "actual"),
        size=signal("datum.severity ? 36 : 0"),
        fill=on("severity", "severity"),
        tooltip=signal("{actual: datum.actual, expected: datum.expected, lower: datum.lower, upper: datum.upper}"),
    )
    rows = by_stream(index, {"detector": "log_rate"}, inner, steps, by="worst")
    legend = {**SEVERITY_LEGEND, "values": ["medium", "high"]}
    return vega.lanes(
        [rows],
        ["actual", "top", "bottom"],
        [band, vega.line("actual"), dots],
        "~r",
        scales=[SEVERITY_SCALE],
        legends=[legend],
    )


def severities(index: str) -> Spec:
    body = {"aggs": {"times": over_time(150, {"severities": terms("severity", 5, {})})}}
    steps = [
        {"type": "window", "ops": ["lead"], "fields": ["key"], "as": ["next"]},
        *flatten("severities.buckets", "part"),
        keep("datum.part.key != 'normal' && datum.part.key != 'learning'"),
        *compute(severity="datum.part.key", order="indexof(['high', 'medium', 'low'], datum.part.key)"),
        {"type": "stack", "groupby": ["key"], "field": "part.doc_count", "sort": {"field": "order"}},
    ]
    width = signal("isValid(datum.next) ? max(2, scale('x', datum.next) - scale('x', datum.key) - 1) : 3")
    bar = mark(
        "rect",
        "rows",
        x=on("x", "key"),
        width=width,
        y=on("y", "y0"),
        y2=on("y", "y1"),
        fill=on("severity", "severity"),
    )
    count = {"name": "y", "type": "linear", "range": "height", "nice": True, "domain": {"data": "rows", "field": "y1"}}
    return vega.spec(
        [search("rows", index, {"detector": "log_rate"}, body, "aggregations.times.buckets", steps)],
        [bar],
        scales=[vega.time_scale("key", "next"), count, SEVERITY_SCALE],
        axes=[
            vega.TIME_AXIS,
            {"scale": "y", "orient": "left", "tickCount": 3, "tickMinStep": 1, "grid": True, "minExtent": 40},
        ],
        legends=[SEVERITY_LEGEND],
    )


def fuzzy_rules(index: str) -> Spec:
    steps = [*compute(model=MODEL), *flatten("model.rules", "rule"), *first_rows(1, "key", "rule.severity")]
    rows = by_stream(index, {"model_type": "fuzzy_rules"}, {"last": newest("model")}, steps)
    columns = [
        ("Stream", "datum.key", 0.15),
        ("Accuracy", "format(datum.model.accuracy, '.1%')", 0.08),
        ("Windows", "datum.rule.samples", 0.08),
        ("The commonest rule for each class", "datum.rule.text", 0.69),
    ]
    return vega.table(rows, columns)
