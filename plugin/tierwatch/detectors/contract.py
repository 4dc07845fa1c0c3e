"""The contract every detector meets: take closed windows, give findings, save and restore."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from tierwatch.config.schema import Stream
from tierwatch.documents.findings import Findings
from tierwatch.features.blocks import State
from tierwatch.mutes import MuteSchedule
from tierwatch.redaction import Cleaner
from tierwatch.times import Period


@dataclass(frozen=True)
class Context:
    stream: Stream
    mutes: MuteSchedule = field(default_factory=MuteSchedule)
    """Muted windows are scored and reported as usual, but nothing is learned from them."""
    learn_until: int | None = None
    """History before this is for training: its windows are `learning` and raise no anomaly."""
    known_faults: Sequence[Period] = ()
    """Incidents that an operator confirmed, to be left out of training."""
    cleaner: Cleaner = Cleaner()
    """Text from outside passes through it before it enters a finding or saved state."""


class Detector(ABC):
    """Findings depend only on earlier windows: not on how they were cut into blocks, nor on restarts."""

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
