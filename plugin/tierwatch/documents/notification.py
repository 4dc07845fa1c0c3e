"""The record of what was told, and of how far each channel has got with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from tierwatch.config.alerts import Action
from tierwatch.documents.findings import Severity
from tierwatch.documents.incident import Symptom

PAGES: tuple[Action, ...] = ("opened", "escalated")
ENDINGS: tuple[Action, ...] = ("resolved", "retracted")


@dataclass(frozen=True)
class Delivery:
    status: Literal["pending", "retrying", "delivered", "failed"] = "pending"
    attempts: int = 0
    error: str | None = None
    next_attempt: float | None = None

    @property
    def is_waiting(self) -> bool:
        return self.status in ("pending", "retrying")


@dataclass(frozen=True)
class Notification:
    """Only its deliveries ever change."""

    id: str
    action: Action
    time: float
    title: str
    """Tierwatch's own words, as is `advice`. `message` and `details` may hold text from outside."""
    message: str
    severity: Severity = "normal"
    details: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    url: str | None = None
    text: str = ""
    """All of the above, as it is sent to a chat."""
    sequence: int = 0
    """How many were written before it on the same incident, or on the same stream's health."""
    incident_id: str | None = None
    stream: str | None = None
    entity: str | None = None
    entities: list[str] = field(default_factory=list)
    silent: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    symptoms: list[Symptom] = field(default_factory=list)
    status: str | None = None
    """In a health notice, the stream's."""
    deliveries: Mapping[str, Delivery] = field(default_factory=dict)
    """By channel."""

    @property
    def topic(self) -> str:
        """Notices on one topic must arrive in order."""
        return self.incident_id or (f"health of {self.stream}" if self.action == "health" else self.id)

    @property
    def is_good_news(self) -> bool:
        return self.action in ENDINGS or self.status == "ok"

    @property
    def order(self) -> tuple[float, int, str]:
        return self.time, self.sequence, self.id
