"""An incident: related anomalies, merged, that are worth a look."""

from dataclasses import dataclass
from typing import Any, Literal

from tierwatch.documents.findings import Anomaly, Explanation, Severity
from tierwatch.times import Period

Status = Literal["open", "closed", "retracted"]
Series = tuple[str, str, str]
"""Stream, detector and entity."""


def series_of(anomaly: Anomaly) -> Series:
    return anomaly.origin.stream, anomaly.origin.detector, anomaly.entity


@dataclass(frozen=True)
class Symptom:
    """One kind of trouble at one place, from when it began until it ceased: the unit of paging."""

    stream: str
    kind: str
    place: str
    subject: str
    period: Period
    span: Period
    """All that its period has ever covered. It only grows, so what was told of it still fits after rescoring."""
    entity: str = ""
    severity: Severity = "medium"
    message: str = ""
    evidence: str = ""
    """The most telling line or reason."""
    selector: dict[str, Any] | None = None
    catch_up: bool = False
    ongoing: bool = False
    widespread: bool = False
    """The same fault is at several places. Its span is then that of them all, and seeing one is seeing all."""

    @property
    def key(self) -> tuple[str, str, str, str]:
        return self.stream, self.kind, self.place, self.subject

    def is_same_as(self, seen: "Symptom") -> bool:
        """Whether someone who saw `seen` knows of this."""
        is_alike = (self.stream, self.kind, self.subject) == (seen.stream, seen.kind, seen.subject)
        is_there = seen.widespread or seen.place in (self.place, self.entity)
        return is_alike and is_there and self.span.overlaps(seen.period)


@dataclass(frozen=True)
class Run:
    """An unbroken sequence of one series' anomalies."""

    stream: str
    detector: str
    entity: str
    period: Period
    severity: Severity
    message: str

    @property
    def series(self) -> Series:
        return self.stream, self.detector, self.entity


@dataclass(frozen=True)
class Remark:
    """An annotation near an incident."""

    time: int
    entity: str
    message: str


@dataclass(frozen=True)
class Lookalike:
    """An earlier incident that resembles this one."""

    id: str
    time: int
    similarity: float
    message: str
    verdict: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class Outline:
    """As much of an incident as it takes to tell whether another resembles it."""

    id: str
    time: int
    message: str
    kinds: frozenset[str]
    streams: frozenset[str]
    places: frozenset[str]
    signature: frozenset[str]


@dataclass(frozen=True)
class Incident:
    id: str
    """Given once, when it opens."""
    period: Period
    created: float
    message: str
    status: Status
    open_until: int
    stream: str
    entity: str
    detector: str
    service: str
    kind: str
    score: float
    severity: Severity
    muted: bool
    catch_up: bool
    streams: list[str]
    entities: list[str]
    detectors: list[str]
    kinds: list[str]
    silent: list[str]
    places: list[str]
    signature: list[str]
    anomaly_count: int
    members: list[Run]
    explanations: list[Explanation]
    context: list[Remark]
    similar: list[Lookalike]
    symptoms: list[Symptom]
    """Most telling first. Empty in an incident that format 1 wrote."""
    url: str | None = None
    verdict: str | None = None
    note: str | None = None
    adjusted_from: Severity | None = None
    superseded_by: str | None = None
    acknowledged: bool | None = None
    inherited_until: int | None = None
    """How far it had come when format 2 took it over."""

    @property
    def reach(self) -> Period:
        """The period that holds all of its anomalies, the low ones at its tail included."""
        return Period(self.period.start, max(run.period.end for run in self.members))

    @property
    def is_archived(self) -> bool:
        """It ended under format 1, which told nobody of endings. It stays as it is."""
        return not self.symptoms and self.inherited_until is None and self.status != "open"

    @property
    def outline(self) -> Outline:
        traits = (frozenset(values) for values in (self.kinds, self.streams, self.places, self.signature))
        return Outline(self.id, self.period.start, self.message, *traits)
