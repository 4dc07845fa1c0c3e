from dataclasses import dataclass
from typing import Literal

from tierwatch.times import DAY, Seconds


@dataclass(frozen=True)
class InvariantsSettings:
    method: Literal["robust", "paper"] = "robust"
    min_fitness: float = 70.0
    min_confidence: float = 0.8
    partners: int = 5
    warm_up: Seconds = 2 * DAY
    history: Seconds = 21 * DAY
    retrain: Seconds = DAY
    retire_after: Seconds = 2 * DAY

    def __post_init__(self) -> None:
        if not (0 < self.min_fitness < 100 and 0 < self.min_confidence <= 1):
            raise ValueError("min_fitness must be between 0 and 100, and min_confidence between 0 and 1")
        if min(self.partners, self.retrain, self.retire_after) < 1 or self.history < self.warm_up:
            raise ValueError("partners, retrain and retire_after must be above 0, and history at least warm_up")
