"""Charts of the jobs detector."""

from tierwatch.kibana import vega
from tierwatch.kibana.panels.common import by_stream, figure_lanes, first_rows
from tierwatch.kibana.vega import (
    LINE,
    SEVERITY_COLOURS,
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


def snapshot(index: str) -> Spec:
    busy = {"filter": {"range": {"tierwatch.jobs.count": {"gt": 0}}}, "aggs": {"last": newest("clusters")}}
    steps = [
        keep("datum.busy.doc_count"),
        *compute(clusters="datum.busy.last.hits.hits[0]._source.tierwatch.clusters"),
        *flatten("clusters", "cluster"),
        {"type": "collect", "sort": {"field": "cluster.share", "order": "descending"}},
        *first_rows(10),
        *compute(
            name="datum.cluster.label + ' (#' + datum.cluster.id + ')'",
            size="datum.cluster.share",
            failed="datum.cluster.failure_share",
        ),
        *compute(
            remark="format(datum.size, '.0%') + ' of ' + datum.key + ', ' + "
            "format(datum.failed, '.0%') + ' failed; ' + join(datum.cluster.ces, ', ')"
        ),
    ]
    failed = {"name": "failed", "type": "linear", "domain": [0, 1], "range": [LINE, SEVERITY_COLOURS["high"]]}
    return vega.bars(
        by_stream(index, {"detector": "jobs"}, {"busy": busy}, steps, 3), on("failed", "failed"), scales=[failed]
    )


def shares(index: str) -> Spec:
    body = {"aggs": {"times": over_time(200, {"last": newest("clusters", by="tierwatch.score")})}}
    steps = [
        {"type": "window", "ops": ["lead"], "fields": ["key"], "as": ["next"]},
        keep("datum.doc_count"),
        *compute(next="max(datum.next, datum.until.value)"),
        *compute(clusters="datum.last.hits.hits[0]._source.tierwatch.clusters"),
        *flatten("clusters", "cluster"),
        {"type": "stack", "groupby": ["key"], "field": "cluster.share", "sort": {"field": "cluster.kind"}},
    ]
    width = signal("scale('x', datum.next) - scale('x', datum.key) + 0.5")
    bar = mark(
        "rect",
        "rows",
        x=on("x", "key"),
        width=width,
        y=on("y", "y0"),
        y2=on("y", "y1"),
        fill=on("kind", "cluster.kind"),
        tooltip={"field": "cluster.label"},
    )
    return vega.spec(
        [search("rows", index, {"detector": "jobs"}, body, "aggregations.times.buckets", steps)],
        [bar],
        scales=[
            vega.time_scale("key", "next"),
            {"name": "y", "type": "linear", "range": "height", "domain": [0, 1]},
            {
                "name": "kind",
                "type": "ordinal",
                "range": {"scheme": "tableau10"},
                "domain": {"data": "rows", "field": "cluster.kind", "sort": {"op": "count", "order": "descending"}},
            },
        ],
        axes=[vega.TIME_AXIS, {"scale": "y", "orient": "left", "format": ".0%", "tickCount": 3, "minExtent": 40}],
        legends=[
            {
                "fill": "kind",
                "orient": "top",
                "direction": "horizontal",
                "columns": signal("max(1, floor(width / 160))"),
                "labelLimit": 140,
            }
        ],
    )


def job_flow(index: str) -> Spec:
    figures = {
        "jobs a window": (stat("avg", "jobs.count"), 1),
        "percent not completed": (stat("max", "jobs.failure_share"), 100),
    }
    return figure_lanes(index, "jobs", {**figures, "changes of the model": (stat("sum", "jobs.changes"), 1)})


def super_exemplars(index: str) -> Spec:
    views = [f"super_exemplars_{view}" for view in ("day", "week", "month")]
    steps = [
        *flatten("views.buckets", "view"),
        *compute(model="datum.view.last.hits.hits[0]._source.tierwatch.model"),
        {"type": "collect", "sort": {"field": ["key", "model.days"]}},
        *flatten("model.clusters", "cluster"),
        *first_rows(5, "key", "view.key"),
    ]
    rows = by_stream(
        index, {"model_type": views}, {"views": terms("model_type", 3, {"last": newest("model")})}, steps, 3
    )
    columns = [
        ("Last", "replace(datum.view.key, 'super_exemplars_', '') + ' of ' + datum.key", 0.16),
        ("Share", "format(datum.cluster.share, '.0%')", 0.06),
        ("Failed", "format(datum.cluster.failure_share, '.0%')", 0.06),
        ("A typical job", "datum.cluster.label", 0.27),
        ("CEs", "join(datum.cluster.ces, ', ')", 0.2),
        ("Reasons", "join(datum.cluster.reasons, '; ')", 0.25),
    ]
    return vega.table(rows, columns)
