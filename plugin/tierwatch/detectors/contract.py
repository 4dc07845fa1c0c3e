"""The contract every detector meets: take closed windows, give findings, save and restore."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from tierwatch.config.schema import Stream
from tierwatch.detectors.mutes import MuteSchedule
from tierwatch.features.blocks import State
from tierwatch.times import Period

Severity = Literal["learning", "normal", "low", "medium", "high"]
SEVERITIES: tuple[Severity, ...] = ("learning", "normal", "low", "medium", "high")


def rank(severity: str) -> int:
    """1 to 4 for normal to high, as the eGFC paper numbers its classes."""
    return SEVERITIES.index(severity)


@dataclass(slots=True)
class Window:
    """One scored window of one entity. `details` are JSON values that go under `tierwatch.`."""

    period: Period
    entity: str
    severity: Severity
    score: float
    details: dict[str, Any]
    known_at: int | None = field(default=None, kw_only=True)
    """The end of the window that revealed it, if later than its period's."""


@dataclass(slots=True)
class Explanation:
    """One thing that accounts for an anomaly."""

    type: str
    """template, operation, code, user, host, ce, stage, reason, metric or relation."""
    value: str
    text: str
    weight: float
    """0 to 1: how much it tells the operator. An incident lists the heaviest first."""
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class Anomaly(Window):
    """Medium and high ones open an incident; low ones only keep one open. One for each (window, entity, kind)."""

    kind: str
    """What is wrong, in a word: silence, drop, surge, failures, slow_stage, black_hole, broken_invariants..."""
    message: str
    places: Sequence[str] = ()
    """The hosts or CEs at fault, if not just the entity. Anomalies that share a place share an incident."""
    explanations: list[Explanation] = field(default_factory=list)
    signature: list[str] = field(default_factory=list)
    """Tokens that the same fault would give again, such as `stage:ce_accept`."""
    pattern: Sequence[float] = ()
    """Its shape as a point in the unit cube, of one length for each detector. Verdicts are learned on it."""
    linger: int = 0
    """Seconds that its incident stays open after it, if that should be longer than `incidents.quiet`."""
    annotation: bool = False
    """Context for incidents: it neither opens one nor keeps one open."""


@dataclass(slots=True)
class Model:
    """A readable snapshot of what a detector has learned. One for each (period, entity, type)."""

    period: Period
    entity: str
    type: str
    content: dict[str, Any]
    known_at: int | None = None


@dataclass(slots=True)
class Findings:
    windows: list[Window] = field(default_factory=list)
    anomalies: list[Anomaly] = field(default_factory=list)
    models: list[Model] = field(default_factory=list)


@dataclass(frozen=True)
class Context:
    stream: Stream
    mutes: MuteSchedule = field(default_factory=MuteSchedule)
    """Muted windows are scored and reported as usual, but nothing is learned from them."""
    learn_until: int | None = None
    """History before this is for training: its windows are `learning` and raise no anomaly."""
    known_faults: Sequence[Period] = ()
    """Incidents that an operator confirmed, to be left out of training."""


class Detector(ABC):
    """Findings depend only on earlier windows: not on how they were cut into blocks, nor on restarts."""

    Settings: ClassVar[type]
    """A frozen dataclass with a default for every field; its fields are the detector's config keys."""

    def __init__(self, settings: Any, context: Context) -> None:
        self.settings = settings
        self.context = context

    @abstractmethod
    def process(self, block: Any) -> Findings:
        """Score, then learn from, the windows that directly follow the previous block's."""

    @abstractmethod
    def save(self) -> State:
        """All that `restore` needs. It is serialised at once, so arrays need not be copied."""

    @abstractmethod
    def restore(self, state: State) -> None: ...

    def notes(self) -> list[str]:
        """Sentences on what cannot be judged and why: warm-up left, data lacking, limits reached."""
        return []
