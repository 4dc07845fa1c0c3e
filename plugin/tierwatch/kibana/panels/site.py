"""Charts of the incidents and of the worker's health."""

from tierwatch.kibana import vega
from tierwatch.kibana.panels.common import SEVERITY_LEGEND
from tierwatch.kibana.vega import (
    INK,
    SEVERITY_COLOURS,
    SEVERITY_SCALE,
    Spec,
    compute,
    mark,
    on,
    search,
    signal,
)


def incident_timeline(index: str) -> Spec:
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
        legends=[{**SEVERITY_LEGEND, "orient": "top"}],
    )


def health(index: str) -> Spec:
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
