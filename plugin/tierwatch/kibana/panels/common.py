"""What several charts share."""

from tierwatch.kibana import vega
from tierwatch.kibana.vega import (
    Spec,
    compute,
    flatten,
    keep,
    over_time,
    search,
    terms,
)

_STREAMS = "aggregations.streams.buckets"
SEVERITY_LEGEND = {"fill": "severity", "orient": "top", "direction": "horizontal", "offset": 4}
SERIES = "datum.key + (datum.entity.key == '(all)' ? '' : ' on ' + datum.entity.key)"
MODEL = "datum.last.hits.hits[0]._source.tierwatch.model"


def by_stream(index: str, where: Spec, inner: Spec, steps: list[Spec], size: int = 8, by: str | None = None) -> Spec:
    return search("rows", index, where, {"aggs": {"streams": terms("stream", size, inner, by)}}, _STREAMS, steps)


def first_rows(count: int, *groups: str) -> list[Spec]:
    return [
        {"type": "window", "ops": ["row_number"], "as": ["place"], "groupby": list(groups)},
        keep(f"datum.place <= {count}"),
    ]


def figure_lanes(index: str, detector: str, figures: dict[str, tuple[Spec, int]]) -> Spec:
    """A lane for each stream and figure. A figure has a title, a statistic and a factor."""
    names = {f"f{position}": title for position, title in enumerate(figures)}
    inner = {name: figures[title][0] for name, title in names.items()}
    steps = [
        *flatten("times.buckets", "at"),
        *compute(
            **{
                title: f"isValid(datum.at.{name}.value) ? {figures[title][1]} * datum.at.{name}.value : null"
                for name, title in names.items()
            }
        ),
        {"type": "fold", "fields": list(figures), "as": ["figure", "value"]},
        *compute(lane="datum.key + ': ' + datum.figure", time="datum.at.key"),
    ]
    rows = by_stream(index, {"detector": detector}, {"times": over_time(700, inner)}, steps, 4)
    return vega.lanes([rows], ["value"], [vega.line("value")], "~r")
