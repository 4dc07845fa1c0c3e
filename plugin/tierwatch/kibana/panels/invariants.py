"""Charts of the invariants detector."""

from tierwatch.kibana import vega
from tierwatch.kibana.panels.common import MODEL, by_stream, figure_lanes, first_rows
from tierwatch.kibana.vega import (
    Spec,
    compute,
    flatten,
    newest,
    search,
    stat,
    terms,
)


def share_broken(index: str) -> Spec:
    return figure_lanes(
        index,
        "invariants",
        {"percent broken": (stat("max", "invariants.share_broken"), 100), "score": (stat("max", "score"), 1)},
    )


def suspects(index: str) -> Spec:
    steps = compute(name="datum.key", size="datum.doc_count", remark="datum.doc_count + ' anomalous window(s)'")
    body = {"aggs": {"suspects": terms("suspects", 10, {})}}
    return vega.bars(search("rows", index, {"detector": "invariants"}, body, "aggregations.suspects.buckets", steps))


def equations(index: str) -> Spec:
    steps = [*compute(model=MODEL), *flatten("model.invariants", "invariant"), *first_rows(10, "key")]
    fields = ("model.total", "model.invariants.equation", "model.invariants.fitness")
    rows = by_stream(index, {"model_type": "invariants"}, {"last": newest(*fields)}, steps, 4)
    columns = [
        ("Stream", "datum.key + ' (' + datum.model.total + ')'", 0.18),
        ("Fitness", "format(datum.invariant.fitness, '.1f')", 0.07),
        ("Equation", "datum.invariant.equation", 0.75),
    ]
    return vega.table(rows, columns)
