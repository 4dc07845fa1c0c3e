"""What the detectors have learned, as rows of text."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from tierwatch.documents import period_of
from tierwatch.phrases import listed, percent
from tierwatch.report.sightings import Series
from tierwatch.source import Document
from tierwatch.times import HOUR, WEEK

Models = Mapping[Series, Document]
_MOST_SERIES = 8


class Quoted(NamedTuple):
    """A cell of text from a log, and an example of it."""

    text: str
    example: str = ""


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    if_empty: str = ""
    """What to say when it has no rows; without it the table is left out."""


def minute(timestamp: str) -> str:
    return timestamp[:16].replace("T", " ")


def latest_models(models: Iterable[Document]) -> tuple[dict[str, dict[Series, Document]], list[Document]]:
    """The content of each series' newest model by type, and the last week's `templates` models whole."""
    newest: dict[tuple[str, Series], Document] = {}
    week: list[Document] = []
    for model in models:
        key = model["tierwatch"]["model_type"], Series.of(model["tierwatch"])
        newest[key] = max(model, newest.get(key, model), key=lambda one: one["@timestamp"])
        if key[0] == "templates":
            week.append(model)
    by_type: dict[str, dict[Series, Document]] = defaultdict(dict)
    for (model_type, series), model in sorted(newest.items()):
        by_type[model_type][series] = model["tierwatch"]["model"]
    end = max((period_of(model).end for model in week), default=0)
    return by_type, [model for model in week if period_of(model).end > end - WEEK]


def by_backlog(models: Models) -> list[Series]:
    return sorted(
        models, key=lambda series: -max((one["mean_backlog"] for one in models[series]["segments"]), default=0)
    )


def fuzzy_rules(models: Models) -> Table:
    rows = [
        (series.name, f"{model['accuracy']:.1%}", f"{rule['samples']:,}", rule["text"])
        for series, model in list(models.items())[:_MOST_SERIES]
        for rule in {rule["severity"]: rule for rule in sorted(model["rules"], key=lambda one: one["samples"])}.values()
    ]
    return Table("Fuzzy rules: the commonest for each class", ("Stream", "Accuracy", "Windows", "Rule"), rows)


_CLUSTER = ("Share", "Failed", "A typical job", "CEs", "Reasons")


def _cluster(cluster: Document) -> tuple[str, ...]:
    shares = percent(cluster["share"]), percent(cluster["failure_share"])
    return *shares, cluster["label"], listed(cluster["ces"]), "; ".join(cluster["reasons"])


def latest_clusters(clusters: Mapping[Series, Sequence[Document]]) -> Table:
    rows = [(series.name, *_cluster(cluster)) for series in sorted(clusters) for cluster in clusters[series][:8]]
    return Table("Clusters in the latest window", ("Stream", *_CLUSTER), rows)


def super_exemplars(by_type: Mapping[str, Models]) -> Table:
    rows = [
        (f"{view} of {series.name}", *_cluster(cluster))
        for view in ("day", "week", "month")
        for series, model in by_type[f"super_exemplars_{view}"].items()
        for cluster in model["clusters"][:5]
    ]
    return Table("Super-exemplars", ("Last", *_CLUSTER), rows)


def suspects(counts: Counter[str]) -> Table:
    return Table("Suspects", ("Metric", "Anomalous windows"), counts.most_common(10))


def equations(models: Models) -> Table:
    rows = [
        (series.name, f"{invariant['fitness']:.1f}", invariant["equation"])
        for series, model in list(models.items())[:_MOST_SERIES]
        for invariant in model["invariants"][:10]
    ]
    total = sum(model["total"] for model in models.values())
    return Table(f"What holds best, of {total:,} invariants", ("Stream", "Fitness", "Equation"), rows)


def regimes(models: Models) -> Table:
    rows = [
        (
            series.name,
            minute(segment["start"]),
            minute(segment["end"]),
            f"{segment['mean_backlog'] / HOUR:,.1f} h",
            segment["order"],
            "" if segment.get("ljung_box_p") is None else f"{segment['ljung_box_p']:.3f}",
        )
        for series in sorted(by_backlog(models)[:_MOST_SERIES])
        for segment in models[series]["segments"][:-4:-1]
    ]
    return Table("The latest regimes", ("CE", "From", "To", "Mean backlog", "AR order", "Ljung-Box p"), rows)
