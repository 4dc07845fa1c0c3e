"""Chooses what the report shows, and fills its template."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

import jinja2
from markupsafe import Markup

from tierwatch.documents import Kind, period_of
from tierwatch.indices import Indices
from tierwatch.kibana.panels import panels
from tierwatch.kibana.saved_objects import TITLES
from tierwatch.report.answering import answer
from tierwatch.report.drawing import draw
from tierwatch.source import Document
from tierwatch.terminal import plain
from tierwatch.times import spoken_duration

Read = Callable[[Kind], Iterable[Document]]

_MOST_INCIDENTS = 300
_MOST_SERIES = 12
_INDICES = Indices("report")


def write_report(path: Path, read: Read, title: str, notes: Iterable[str] = ()) -> None:
    incidents = sorted(read("incidents"), key=lambda found: (found["@timestamp"], found["event"]["id"]), reverse=True)
    windows, span, series = _windows(read)
    documents = {
        "incidents": incidents,
        "windows": windows,
        "anomalies": _anomalies(read),
        "models": _newest_models(read),
    }
    by_index = {_INDICES.pattern(kind): found for kind, found in documents.items()}
    present = {window["tierwatch"]["detector"] for window in windows} | ({"overview"} if incidents else set())
    sections = {
        name: [
            (panel.title, Markup(svg))
            for panel in own
            if (svg := draw(panel, lambda url: answer(url["body"], by_index[url["index"]])))
        ]
        for name, own in panels(_INDICES).items()
        if name in present
    }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else plain(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["minute"] = lambda timestamp: timestamp[:16].replace("T", " ")
    environment.filters["lasted"] = lambda incident: spoken_duration(
        period_of(incident).end - period_of(incident).start
    )
    page = environment.get_template("report.html").render(
        title=title,
        span=span,
        series=series,
        notes=list(notes),
        incidents=incidents[:_MOST_INCIDENTS],
        total=len(incidents),
        severities=Counter(incident["tierwatch"]["severity"] for incident in incidents),
        timeline=sections.pop("overview", []),
        sections={TITLES[name]: charts for name, charts in sections.items() if charts},
    )
    path.write_text(page, encoding="utf-8")


def _series(document: Document) -> tuple[str, str, str]:
    return document["tierwatch"]["detector"], document["tierwatch"]["stream"], document["tierwatch"]["entity"]


def _windows(read: Read) -> tuple[list[Document], list[str], int]:
    """Those of each detector's most telling series, so that a thousand hosts need not fit in memory."""
    weights: dict[tuple[str, str, str], float] = defaultdict(float)
    span: list[str] = []
    for window in read("windows"):
        key, fields = _series(window), window["tierwatch"]
        weights[key] = (
            weights[key] + fields["workload"]["backlog"] if "workload" in fields else max(weights[key], fields["score"])
        )
        span = (
            [min(span[0], window["@timestamp"]), max(span[1], window["event"]["end"])]
            if span
            else [window["@timestamp"], window["event"]["end"]]
        )
    ranked = sorted(weights, key=lambda key: (-weights[key], key))
    chosen = {key for detector in TITLES for key in [key for key in ranked if key[0] == detector][:_MOST_SERIES]}
    return [window for window in read("windows") if _series(window) in chosen], span, len(weights)


def _anomalies(read: Read) -> list[Document]:
    return [found for found in read("anomalies") if found["tierwatch"]["detector"] in ("invariants", "workload")]


def _newest_models(read: Read) -> list[Document]:
    newest: dict[tuple[str, ...], Document] = {}
    for model in read("models"):
        key = (*_series(model), model["tierwatch"]["model_type"])
        newest[key] = max(model, newest.get(key, model), key=lambda found: found["@timestamp"])
    return list(newest.values())
