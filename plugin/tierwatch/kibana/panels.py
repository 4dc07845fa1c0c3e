"""The charts of the dashboards and of the report."""

from dataclasses import dataclass

from tierwatch.indices import Indices
from tierwatch.kibana import vega
from tierwatch.kibana.vega import (
    BAND,
    INK,
    LINE,
    SEVERITY_COLOURS,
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

_STREAMS = "aggregations.streams.buckets"
_SEVERITY_LEGEND = {"fill": "severity", "orient": "top-right", "direction": "horizontal", "offset": 0}
_SERIES = "datum.key + (datum.entity.key == '(all)' ? '' : ' on ' + datum.entity.key)"
_MODEL = "datum.last.hits.hits[0]._source.tierwatch.model"


@dataclass(frozen=True)
class Panel:
    name: str
    title: str
    spec: Spec
    height: int
    """In pixels, where the chart is full."""

    @property
    def rows(self) -> str | None:
        """An expression for the height that the content needs, if that varies."""
        return self.spec.get("usermeta", {}).get("height")


def panels(indices: Indices) -> dict[str, list[Panel]]:
    """By dashboard."""
    windows, anomalies, models = (indices.pattern(kind) for kind in ("windows", "anomalies", "models"))
    return {
        "overview": [Panel("incidents", "Incidents", _incident_timeline(indices.pattern("incidents")), 170)],
        "log_rate": [
            Panel("control-chart", "Rates and their normal band (the strangest series)", _control_chart(windows), 800),
            Panel("severities", "Windows out of the ordinary", _severities(windows), 150),
            Panel("fuzzy-rules", "Fuzzy rules", _fuzzy_rules(models), 400),
        ],
        "jobs": [
            Panel("job-snapshot", "Clusters in the latest window", _snapshot(windows), 190),
            Panel("job-shares", "Shares of the clusters", _shares(windows), 220),
            Panel("job-flow", "Job flow, failures and model changes", _job_flow(windows), 300),
            Panel("super-exemplars", "Super-exemplars", _super_exemplars(models), 400),
        ],
        "invariants": [
            Panel("share-broken", "Broken invariants and score", _share_broken(windows), 360),
            Panel("suspects", "Suspects", _suspects(anomalies), 220),
            Panel("equations", "What holds best", _equations(models), 400),
        ],
        "workload": [
            Panel("backlog", "Backlog in hours of work, with changes of regime", _backlog(windows, anomalies), 480),
            Panel("regimes", "Regimes", _regimes(models), 400),
        ],
        "health": [Panel("health", "Streams", _health(indices.pattern("health")), 400)],
    }


def _by_stream(index: str, where: Spec, inner: Spec, steps: list[Spec], size: int = 8, by: str | None = None) -> Spec:
    return search("rows", index, where, {"aggs": {"streams": terms("stream", size, inner, by)}}, _STREAMS, steps)


def _incident_timeline(index: str) -> Spec:
    body = {
        "size": 1000,
        "sort": [{"@timestamp": "desc"}],
        "_source": ["@timestamp", "event.end", "message", "tierwatch.stream", "tierwatch.severity"],
    }
    steps = compute(
        start="toDate(datum._source['@timestamp'])",
        end="toDate(datum._source.event.end)",
        lane="datum._source.tierwatch.stream",
        severity="datum._source.tierwatch.severity",
    )
    bar = mark(
        "rect",
        "rows",
        x=on("x", "start"),
        width=signal("max(4, scale('x', datum.end) - scale('x', datum.start))"),
        yc=on("y", "lane", band=0.5),
        height=signal("min(20, bandwidth('y'))"),
        fill=on("severity", "severity"),
        tooltip=signal("datum._source.message"),
    )
    lane = {
        "name": "y",
        "type": "band",
        "range": "height",
        "padding": 0.2,
        "domain": {"data": "rows", "field": "lane", "sort": True},
    }
    return vega.spec(
        [search("rows", index, {"severity": [*SEVERITY_COLOURS]}, body, "hits.hits", steps)],
        [bar],
        scales=[{**vega.time_scale("start", "end"), "padding": 20}, lane, SEVERITY_SCALE],
        axes=[vega.TIME_AXIS, {"scale": "y", "orient": "left", "grid": True}],
        legends=[{**_SEVERITY_LEGEND, "orient": "top"}],
    )


def _control_chart(index: str) -> Spec:
    figures = {"low": stat("min", "actual"), "high": stat("max", "actual"), "expected": stat("avg", "expected")}
    figures |= {"lower": stat("min", "lower"), "upper": stat("max", "upper"), "severities": terms("severity", 5, {})}
    worst = {"worst": stat("max", "score")}
    inner = {**worst, "entities": terms("entity", 3, {**worst, "times": over_time(700, figures)}, "worst")}
    keys = "[{}]".format(
        ", ".join(f"datum.at.severities.buckets[{i}] ? datum.at.severities.buckets[{i}].key : ''" for i in range(5))
    )
    steps = [
        flatten("entities.buckets", "entity"),
        {"type": "collect", "sort": {"field": "entity.worst.value", "order": "descending"}},
        {"type": "window", "ops": ["row_number"], "as": ["place"]},
        keep("datum.place <= 8"),
        flatten("entity.times.buckets", "at"),
        *compute(
            lane=_SERIES,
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
    rows = _by_stream(index, {"detector": "log_rate"}, inner, steps, by="worst")
    legend = {**_SEVERITY_LEGEND, "values": ["medium", "high"]}
    return vega.lanes(
        [rows],
        ["actual", "top", "bottom"],
        [band, vega.line("actual"), dots],
        "~r",
        scales=[SEVERITY_SCALE],
        legends=[legend],
    )


def _severities(index: str) -> Spec:
    body = {"aggs": {"times": over_time(150, {"severities": terms("severity", 5, {})})}}
    steps = [
        {"type": "window", "ops": ["lead"], "fields": ["key"], "as": ["next"]},
        flatten("severities.buckets", "part"),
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
        legends=[{**_SEVERITY_LEGEND, "orient": "top"}],
    )


def _first(count: int, *groups: str) -> list[Spec]:
    return [
        {"type": "window", "ops": ["row_number"], "as": ["place"], "groupby": list(groups)},
        keep(f"datum.place <= {count}"),
    ]


def _fuzzy_rules(index: str) -> Spec:
    steps = [*compute(model=_MODEL), flatten("model.rules", "rule"), *_first(1, "key", "rule.severity")]
    rows = _by_stream(index, {"model_type": "fuzzy_rules"}, {"last": newest("model")}, steps)
    columns = [
        ("Stream", "datum.key", 0.13),
        ("Accuracy", "format(datum.model.accuracy, '.1%')", 0.07),
        ("Windows", "datum.rule.samples", 0.07),
        ("The commonest rule for each class", "datum.rule.text", 0.73),
    ]
    return vega.table(rows, columns)


def _snapshot(index: str) -> Spec:
    busy = {"filter": {"range": {"tierwatch.jobs.count": {"gt": 0}}}, "aggs": {"last": newest("clusters")}}
    steps = [
        keep("datum.busy.doc_count"),
        *compute(clusters="datum.busy.last.hits.hits[0]._source.tierwatch.clusters"),
        flatten("clusters", "cluster"),
        *compute(
            name="datum.cluster.label + ' (#' + datum.cluster.id + ')'",
            size="datum.cluster.share",
            failed="datum.cluster.failure_share",
        ),
        *compute(
            remark="format(datum.size, '.0%') + ' of ' + datum.key + ', ' + format(datum.failed, '.0%') + ' failed; ' + join(datum.cluster.ces, ', ')"
        ),
    ]
    failed = {"name": "failed", "type": "linear", "domain": [0, 1], "range": [LINE, SEVERITY_COLOURS["high"]]}
    return vega.bars(
        _by_stream(index, {"detector": "jobs"}, {"busy": busy}, steps, 3), on("failed", "failed"), scales=[failed]
    )


def _shares(index: str) -> Spec:
    body = {"aggs": {"times": over_time(200, {"last": newest("clusters", by="tierwatch.score")})}}
    steps = [
        {"type": "window", "ops": ["lead"], "fields": ["key"], "as": ["next"]},
        keep("datum.doc_count"),
        *compute(clusters="datum.last.hits.hits[0]._source.tierwatch.clusters || []"),
        flatten("clusters", "cluster"),
        {"type": "stack", "groupby": ["key"], "field": "cluster.share", "sort": {"field": "cluster.kind"}},
    ]
    width = signal("isValid(datum.next) ? scale('x', datum.next) - scale('x', datum.key) + 0.5 : 3")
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
        legends=[{"fill": "kind", "orient": "top", "direction": "horizontal", "columns": 5, "labelLimit": 220}],
    )


def _figures(index: str, detector: str, figures: dict[str, tuple[Spec, int]]) -> Spec:
    """A lane for each stream and figure. A figure has a title, a statistic and a factor."""
    names = {f"f{position}": title for position, title in enumerate(figures)}
    inner = {name: figures[title][0] for name, title in names.items()}
    steps = [
        flatten("times.buckets", "at"),
        *compute(
            **{
                title: f"isValid(datum.at.{name}.value) ? {figures[title][1]} * datum.at.{name}.value : null"
                for name, title in names.items()
            }
        ),
        {"type": "fold", "fields": list(figures), "as": ["figure", "value"]},
        *compute(lane="datum.key + ': ' + datum.figure", time="datum.at.key"),
    ]
    rows = _by_stream(index, {"detector": detector}, {"times": over_time(700, inner)}, steps, 4)
    return vega.lanes([rows], ["value"], [vega.line("value")], "~r")


def _job_flow(index: str) -> Spec:
    figures = {
        "jobs a window": (stat("avg", "jobs.count"), 1),
        "percent not completed": (stat("max", "jobs.failure_share"), 100),
    }
    return _figures(index, "jobs", {**figures, "changes of the model": (stat("sum", "jobs.changes"), 1)})


def _share_broken(index: str) -> Spec:
    return _figures(
        index,
        "invariants",
        {"percent broken": (stat("max", "invariants.share_broken"), 100), "score": (stat("max", "score"), 1)},
    )


def _super_exemplars(index: str) -> Spec:
    views = [f"super_exemplars_{view}" for view in ("day", "week", "month")]
    steps = [
        flatten("views.buckets", "view"),
        *compute(model="datum.view.last.hits.hits[0]._source.tierwatch.model"),
        {"type": "collect", "sort": {"field": ["key", "model.days"]}},
        flatten("model.clusters", "cluster"),
        *_first(5, "key", "view.key"),
    ]
    rows = _by_stream(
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


def _suspects(index: str) -> Spec:
    steps = compute(name="datum.key", size="datum.doc_count", remark="datum.doc_count + ' anomalous window(s)'")
    body = {"aggs": {"suspects": terms("suspects", 10, {})}}
    return vega.bars(search("rows", index, {"detector": "invariants"}, body, "aggregations.suspects.buckets", steps))


def _equations(index: str) -> Spec:
    steps = [*compute(model=_MODEL), flatten("model.invariants", "invariant"), *_first(10, "key")]
    fields = ("model.total", "model.invariants.equation", "model.invariants.fitness")
    rows = _by_stream(index, {"model_type": "invariants"}, {"last": newest(*fields)}, steps, 4)
    columns = [
        ("Stream", "datum.key + ' (' + datum.model.total + ')'", 0.18),
        ("Fitness", "format(datum.invariant.fitness, '.1f')", 0.07),
        ("Equation", "datum.invariant.equation", 0.75),
    ]
    return vega.table(rows, columns)


def _backlog(index: str, anomalies: str) -> Spec:
    mean = {"backlog": stat("avg", "workload.backlog")}
    steps = [flatten("entities.buckets", "entity"), flatten("entity.times.buckets", "at")]
    steps += compute(
        lane=_SERIES,
        time="datum.at.key",
        hours="isValid(datum.at.backlog.value) ? datum.at.backlog.value / 3600 : null",
    )
    rows = _by_stream(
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
        lane=_SERIES,
        time="toDate(datum._source['@timestamp'])",
    )
    breaks = search("breaks", anomalies, {"detector": "workload"}, body, "hits.hits", named)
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


def _regimes(index: str) -> Spec:
    steps = [
        flatten("entities.buckets", "entity"),
        *compute(segments="datum.entity.last.hits.hits[0]._source.tierwatch.model.segments"),
        flatten("segments", "segment"),
        {"type": "collect", "sort": {"field": ["entity.key", "segment.start"], "order": ["ascending", "descending"]}},
        *_first(3, "entity.key"),
    ]
    rows = _by_stream(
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


def _health(index: str) -> Spec:
    """It ignores the time picker, which would hide just the streams that have stalled."""
    body = {"size": 200, "sort": [{"tierwatch.stream": "asc"}]}
    steps = compute(
        own="datum._source.tierwatch", idle="(now() - toDate(datum._source.tierwatch.last_success)) / 60000"
    )
    columns = [
        ("Stream", "datum.own.stream", 0.17),
        ("Status", "datum.own.status", 0.08),
        ("Last success", "format(datum.idle, ',.0f') + ' min ago'", 0.12),
        ("Lag", "isValid(datum.own.lag_seconds) ? format(datum.own.lag_seconds / 60, ',.0f') + ' min' : ''", 0.09),
        ("Took", "format(datum.own.duration_seconds, '.1f') + ' s'", 0.07),
        (
            "Says",
            "datum._source.message + (length(datum.own.notes || []) ? '; ' + join(datum.own.notes, '; ') : '')",
            0.47,
        ),
    ]
    colour = f"datum.own.status == 'failing' || datum.idle > 30 ? '{SEVERITY_COLOURS['high']}' : '{INK}'"
    return vega.table(search("rows", index, {}, body, "hits.hits", steps, timed=False), columns, colour)
