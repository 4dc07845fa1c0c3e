"""One error that a fleet writes, now on this host and now on that, is one piece of news."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tierwatch.documents.incident import Symptom
from tierwatch.source import ALL
from tierwatch.times import Period

CROWD = 3
"""This many places of one stream that fail alike and at once have a common cause."""


def mark_widespread(symptoms: Sequence[Symptom], quiet: int) -> list[Symptom]:
    """Only a subject that the whole stream shares, as a template is, shows that two places have the same fault."""
    by_fault = defaultdict(list)
    for symptom in symptoms:
        if symptom.subject and symptom.entity == ALL:
            by_fault[symptom.stream, symptom.kind, symptom.subject].append(symptom)
    marked = {
        id(symptom): replace(symptom, span=period, widespread=True)
        for alike in by_fault.values()
        for period, wave in _waves(alike, quiet)
        if len({symptom.place for symptom in wave}) >= CROWD
        for symptom in wave
    }
    return [marked.get(id(symptom), symptom) for symptom in symptoms]


def _waves(symptoms: Sequence[Symptom], quiet: int) -> Iterator[tuple[Period, list[Symptom]]]:
    first, *later = sorted(symptoms, key=lambda symptom: symptom.period)
    period, wave = first.period, [first]
    for symptom in later:
        if symptom.period.start >= period.end + quiet:
            yield period, wave
            period, wave = symptom.period, []
        period = Period(period.start, max(period.end, symptom.period.end))
        wave.append(symptom)
    yield period, wave
