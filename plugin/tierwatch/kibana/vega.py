"""Builds Vega 5 specs whose data comes from the cluster, under the dashboard's time range and filters."""

from collections.abc import Mapping, Sequence
from typing import Any

Spec = dict[str, Any]

INK, LINE, BAND = "#69707d", "#2a6fb0", "#9bbfe0"
SEVERITY_COLOURS = {"low": "#d9b300", "medium": "#e8710a", "high": "#c5221f"}
SEVERITY_SCALE = {
    "name": "severity",
    "type": "ordinal",
    "domain": [*SEVERITY_COLOURS],
    "range": [*SEVERITY_COLOURS.values()],
}
NOTHING = "Nothing in this period"
# In pixels: a line of a table, a letter with some to spare, and the least width that holds columns.
_LINE, _LETTER, _NARROW = 14, 6.6, 760
_TICKS = {"minutes": "%H:%M", "hours": "%H:%M", "date": "%a %d %b", "week": "%a %d %b", "month": "%b %Y"}


def search(
    name: str, index: str, where: Mapping[str, Any], body: Spec, pick: str, steps: Sequence[Spec], timed: bool = True
) -> Spec:
    """A data set. `where` holds the values of fields under `tierwatch.`; `pick` is the list to take from the reply."""
    filters = [
        {"terms": {f"tierwatch.{key}": value if isinstance(value, list) else [value]}} for key, value in where.items()
    ]
    query = {
        "must": ["%dashboard_context-must_clause%"],
        "must_not": ["%dashboard_context-must_not_clause%"],
        "filter": [
            "%dashboard_context-filter_clause%",
            *filters,
            *([{"range": {"@timestamp": {"%timefilter%": True}}}] * timed),
        ],
    }
    url = {"index": index, "body": {"size": 0, **body, "query": {"bool": query}}}
    return {"name": name, "url": url, "format": {"property": pick}, "transform": list(steps)}


def terms(field: str, size: int, inner: Spec, by: str | None = None) -> Spec:
    order = {"order": {by: "desc"}} if by else {}
    return {"terms": {"field": f"tierwatch.{field}", "size": size, **order}, **({"aggs": inner} if inner else {})}


def over_time(buckets: int, inner: Spec) -> Spec:
    # `date_histogram` has no way of following the time picker that suits every version.
    until = {"until": {"max": {"field": "event.end"}}}
    return {"auto_date_histogram": {"field": "@timestamp", "buckets": buckets}, "aggs": {**inner, **until}}


def stat(kind: str, field: str) -> Spec:
    return {kind: {"field": f"tierwatch.{field}"}}


def newest(*fields: str, by: str = "@timestamp", size: int = 1) -> Spec:
    return {
        "top_hits": {
            "size": size,
            "sort": [{by: "desc"}],
            "_source": ["@timestamp", *(f"tierwatch.{name}" for name in fields)],
        }
    }


def flatten(field: str, name: str) -> list[Spec]:
    """A row for each item of a list. A server that is asked for some fields only leaves empty lists out."""
    return [*compute(items=f"datum.{field} || []"), {"type": "flatten", "fields": ["items"], "as": [name]}]


def compute(**expressions: str) -> list[Spec]:
    return [{"type": "formula", "as": name, "expr": expression} for name, expression in expressions.items()]


def keep(expression: str) -> Spec:
    return {"type": "filter", "expr": expression}


def mark(kind: str, data: str | None, **channels: Any) -> Spec:
    """A channel is an encoding, or a constant."""
    update = {name: value if isinstance(value, dict | list) else {"value": value} for name, value in channels.items()}
    return {"type": kind, **({"from": {"data": data}} if data else {}), "encode": {"update": update}}


def on(scale: str, field: str, **more: Any) -> Spec:
    return {"scale": scale, "field": field, **more}


def signal(expression: str) -> Spec:
    return {"signal": expression}


def spec(data: list[Spec], marks: list[Spec], **parts: Any) -> Spec:
    empty = mark(
        "text",
        None,
        x=signal("width / 2"),
        y=signal("height / 2"),
        align="center",
        fill=INK,
        text=signal(f"length(data('{data[0]['name']}')) ? '' : '{NOTHING}'"),
    )
    labels = {"labelColor": INK, "titleColor": INK, "labelFontSize": 11}
    return {
        "$schema": "https://vega.github.io/schema/vega/v5.json",
        "autosize": {"type": "fit", "contains": "padding"},
        "padding": 6,
        "config": {
            "axis": {**labels, "gridOpacity": 0.4, "domainColor": "#c4c9d1", "tickColor": "#c4c9d1"},
            "legend": labels,
            # Or an empty period fills the panel with "Infinite extent" warnings.
            "kibana": {"hideWarnings": True},
        },
        "data": data,
        **parts,
        "marks": [*marks, empty],
    }


def time_scale(*fields: str, data: str = "rows") -> Spec:
    return {"name": "x", "type": "time", "range": "width", "domain": {"data": data, "fields": list(fields)}}


TIME_AXIS = {
    "scale": "x",
    "orient": "bottom",
    "tickCount": signal("ceil(width / 130)"),
    "labelOverlap": True,
    "labelFlush": True,
    "format": _TICKS,
}


def lanes(data: list[Spec], heights: Sequence[str], marks: list[Spec], number: str = "~s", **parts: Any) -> Spec:
    """A small chart for each `lane` of the rows, whose bucket is `at`. Marks draw from `own`, on the scales x and y."""
    # Buckets may be shorter than windows. An empty one inside a window is no gap, or no line would be left.
    data[0]["transform"] += [
        {"type": "window", "groupby": ["lane"], "ops": ["max"], "fields": ["at.until.value"], "as": ["covered"]},
        keep("datum.at.doc_count || datum.time >= datum.covered"),
    ]
    title = mark(
        "text", None, y=-5, fill=INK, fontWeight="bold", fontSize=12, text=signal("parent.lane"), limit=signal("width")
    )
    group = {
        **mark("group", None, y=on("lane", "lane", offset=20), width=signal("width"), height=signal("tall")),
        "from": {"facet": {"name": "own", "data": "rows", "groupby": "lane"}},
        "scales": [
            {
                "name": "y",
                "type": "linear",
                "nice": True,
                "zero": True,
                "range": [signal("tall"), 0],
                "domain": {"data": "own", "fields": list(heights)},
            }
        ],
        "axes": [{"scale": "y", "orient": "left", "tickCount": 3, "grid": True, "format": number, "minExtent": 40}],
        "marks": [*marks, title],
    }
    scales = [
        time_scale("time"),
        {"name": "lane", "type": "band", "range": "height", "domain": {"data": "rows", "field": "lane"}},
    ]
    signals = [{"name": "tall", "update": "max(10, bandwidth('lane') - 28)"}]
    return spec(data, [group], scales=[*scales, *parts.pop("scales", [])], axes=[TIME_AXIS], signals=signals, **parts)


def line(field: str, colour: str = LINE, **more: Any) -> Spec:
    defined = signal(f"isValid(datum.{field})")
    return mark(
        "line", "own", x=on("x", "time"), y=on("y", field), defined=defined, stroke=colour, strokeWidth=1.3, **more
    )


def table(rows: Spec, columns: Sequence[tuple[str, str, float]], colour: str = f"'{INK}'", tooltip: str = "") -> Spec:
    """Each column is a heading, an expression, and its share of the width.

    Cells wrap. On a narrow screen a row becomes one paragraph. Rows that do not fit are counted at the foot.
    """
    wide = f"width >= {_NARROW}"
    cells = {f"cell{at}": f"isValid({value}) ? '' + ({value}) : ''" for at, (_, value, _) in enumerate(columns)}
    labelled = (
        f"(datum.{cell} ? '{column[0]}: ' + datum.{cell} + ' · ' : '')"
        for cell, column in zip(cells, columns, strict=True)
    )
    wrapped = {
        f"{cell}_lines": f"{wide} ? {_wrap(f'datum.{cell}', share)} : []"
        for cell, (_, _, share) in zip(cells, columns, strict=True)
    }
    wrapped["paragraph_lines"] = f"{wide} ? [] : {_wrap('datum.paragraph', 1)}"
    tallest = ", ".join(f"length(datum.{name})" for name in wrapped)
    rows["transform"] += [
        *compute(**cells, paragraph=f"slice({' + '.join(labelled)}, 0, -3)"),
        *compute(**wrapped, tall=f"{_LINE} * max({tallest}) + 6"),
        {"type": "window", "ops": ["sum"], "fields": ["tall"], "as": ["below"]},
        *compute(top=f"({wide} ? {_LINE + 6} : 0) + datum.below - datum.tall"),
    ]
    shown = {"name": "shown", "source": "rows", "transform": [keep(f"datum.top + datum.tall <= height - {_LINE}")]}
    font = {"baseline": "top", "fontSize": 12, "lineHeight": _LINE}
    body = {**font, "y": {"field": "top"}, "fill": signal(colour), "tooltip": signal(tooltip or "datum.paragraph")}
    marks, left = [mark("text", "shown", **body, limit=signal("width"), text={"field": "paragraph_lines"})], 0.0
    for cell, (heading, _, share) in zip(cells, columns, strict=True):
        place = {"x": signal(f"{left:g} * width"), "limit": signal(f"{share:g} * width - 4")}
        title = signal(f"{wide} && length(data('rows')) ? '{heading}' : ''")
        marks.append(mark("text", None, **font, **place, y=0, fontWeight="bold", fill=INK, text=title))
        marks.append(mark("text", "shown", **body, **place, text={"field": f"{cell}_lines"}))
        left += share
    hidden = "length(data('rows')) - length(data('shown'))"
    foot = signal(f"{hidden} ? 'and ' + ({hidden}) + ' more: enlarge the panel, or filter' : ''")
    marks.append(mark("text", None, y=signal("height - 3"), fill=INK, fontStyle="italic", text=foot))
    return spec([rows, shown], marks)


def _wrap(text: str, share: float) -> str:
    """An expression for the lines of a text, broken at spaces where it has any."""
    letters = f"max(4, floor(({share:g} * width - 8) / {_LETTER}))"
    piece = f"regexp('(.{{1,' + {letters} + '}})(?: +|$)|(.{{' + {letters} + '}})', 'g')"
    return f"slice(split(replace({text}, {piece}, '$1$2\\n'), '\\n'), 0, -1)"


def bars(rows: Spec, fill: Any = LINE, **parts: Any) -> Spec:
    """A bar of `size` under each `name`, followed by its `remark`."""
    rows["transform"] += [{"type": "extent", "field": "size", "signal": "sizes"}]
    words = {"fill": INK, "baseline": "top", "tooltip": signal("datum.name + ': ' + datum.remark")}
    under = on("y", "name", offset=14)
    marks = [
        mark(
            "text", "rows", **words, y=on("y", "name"), fontWeight="bold", text={"field": "name"}, limit=signal("width")
        ),
        mark("rect", "rows", y=under, height=10, x=0, x2=on("x", "size"), fill=fill),
        mark(
            "text",
            "rows",
            **words,
            x=on("x", "size", offset=6),
            y=under,
            text={"field": "remark"},
            limit=signal("width - scale('x', datum.size) - 8"),
        ),
    ]
    scales = [
        {
            "name": "x",
            "type": "linear",
            "range": [0, signal("max(40, width - 300)")],
            "domain": signal("[0, sizes[1] || 1]"),
        },
        {"name": "y", "type": "band", "range": "height", "domain": {"data": "rows", "field": "name"}},
    ]
    return spec([rows], marks, scales=[*scales, *parts.pop("scales", [])], **parts)
