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
    anomalies = list(read("anomalies"))
    windows, span, series = _windows(read, anomalies)
    documents = {
        "incidents": incidents,
        "windows": windows,
        "anomalies": anomalies,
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


def _windows(read: Read, anomalies: list[Document]) -> tuple[list[Document], list[str], int]:
    """Those of each detector's most telling series, in one pass, so that a thousand hosts need not fit in memory."""
    chosen: dict[str, set[tuple[str, str, str]]] = defaultdict(set)
    for anomaly in sorted(anomalies, key=lambda anomaly: -anomaly["tierwatch"]["score"]):
        key = _series(anomaly)
        if len(chosen[key[0]]) < _MOST_SERIES // 2:
            chosen[key[0]].add(key)
    kept, seen, first, last = [], set(), "~", ""
    for window in read("windows"):
        key = _series(window)
        if key not in seen:
            seen.add(key)
            if len(chosen[key[0]]) < _MOST_SERIES:
                chosen[key[0]].add(key)
        if key in chosen[key[0]]:
            kept.append(window)
        first, last = min(first, window["@timestamp"]), max(last, window["event"]["end"])
    return kept, [first, last] if seen else [], len(seen)


def _newest_models(read: Read) -> list[Document]:
    newest: dict[tuple[str, ...], Document] = {}
    for model in read("models"):
        key = (*_series(model), model["tierwatch"]["model_type"])
        newest[key] = max(model, newest.get(key, model), key=lambda found: found["@timestamp"])
    return list(newest.values())
