from dataclasses import dataclass
from typing import Literal

from tierwatch.times import DAY, Seconds


@dataclass(frozen=True)
class LogRateSettings:
    method: Literal["robust", "paper"] = "robust"
    sensitivity: float = 1.0
    """Above 1 the bands narrow; below 1 they widen."""
    failures: bool = True
    warm_up: Seconds = DAY
    accept_after: Seconds = 2 * DAY
    """How long a new level lasts before it is the normal one."""

    def __post_init__(self) -> None:
        if not 0.1 <= self.sensitivity <= 10:
            raise ValueError("sensitivity must be between 0.1 and 10")
