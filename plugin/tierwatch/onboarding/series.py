"""The series in one host's readings, where a field such as a metric's or a device's name tells them apart."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median

from tierwatch.onboarding.sample import Sample
from tierwatch.source import Document

_MOST_FIELDS = 4
_ALL_APART = 0.9
_ALIKE = 0.7
_TO_THE_SECOND = len("2024-03-05T09:15:00")


def naming_fields(readings: Sample, time: str, numbers: Sequence[str], candidates: Sequence[str]) -> list[str]:
    """The fields that tell apart readings of one number at one time. Empty for events, which recur unevenly."""
    documents = readings.documents
    moments = [(str(each.get(time))[:_TO_THE_SECOND], *(name in each for name in numbers)) for each in documents]

    def apart(fields: Sequence[str]) -> int:
        return len({(moment, _series(each, fields)) for moment, each in zip(moments, documents, strict=True)})

    recurring = [name for name in candidates if 2 * len(readings.distinct(name)) <= len(documents)]
    chosen: list[str] = []
    while apart(chosen) < _ALL_APART * len(documents):
        best = max(recurring, key=lambda name: apart([*chosen, name]), default=None)
        if best is None or len(chosen) == _MOST_FIELDS or apart([*chosen, best]) == apart(chosen):
            return []
        chosen.append(best)
    counts = Counter(_series(each, chosen) for each in documents).values()
    return chosen if chosen and median(counts) >= max(2, _ALIKE * (max(counts) - 1)) else []


def steps(readings: Sample, name: str, by: Sequence[str]) -> list[float]:
    """How much the number changed from each reading to the next of the same series."""
    runs = defaultdict(list)
    for document in readings.documents:
        if isinstance(value := document.get(name), int | float):
            runs[_series(document, by)].append(value)
    return [later - earlier for run in runs.values() for earlier, later in zip(run, run[1:], strict=False)]


def _series(document: Document, fields: Sequence[str]) -> tuple[str, ...]:
    return tuple(str(document.get(name)) for name in fields)
