"""How often a stream's noise would give a score, from how near to the limit its quiet periods have come."""

import math

from tierwatch.features.blocks import State
from tierwatch.times import DAY, WEEK

CERTAIN = 2.0
"""Evidence is capped not far above this score, so a higher bar would keep even the worst fault from paging."""

_TAIL_FROM = 0.25
_MEMORY = 4 * WEEK
# Until the stream has shown its own: one period in four days reaches the tail, which falls with the square.
_PRIOR_PERIODS, _PRIOR_DAYS, _PRIOR_EXPONENT = 1.0, 4.0, 2.0


class NearMisses:
    """A Pareto tail over each period's highest score. Periods that reach 1 are left out, so a fault that comes back
    is no more expected than the first time."""

    def __init__(self) -> None:
        self._highest = self._periods = self._logs = self._days = 0.0

    def observe(self, score: float) -> None:
        self._highest = max(self._highest, score)

    def end_period(self, length: int) -> None:
        kept = 0.5 ** (length / _MEMORY)
        self._periods, self._logs, self._days = (
            self._periods * kept,
            self._logs * kept,
            self._days * kept + length / DAY,
        )
        if _TAIL_FROM <= self._highest < 1:
            self._periods += 1
            self._logs += math.log(self._highest / _TAIL_FROM)
        self._highest = 0.0

    def frequency(self, score: float) -> float:
        """Times a day."""
        if score >= CERTAIN:
            return 0.0
        periods = self._periods + _PRIOR_PERIODS
        exponent = periods / (self._logs + _PRIOR_PERIODS / _PRIOR_EXPONENT)
        return float(periods / (self._days + _PRIOR_DAYS) * (_TAIL_FROM / max(score, _TAIL_FROM)) ** exponent)

    def save(self) -> State:
        return {"sums": [self._highest, self._periods, self._logs, self._days]}

    def restore(self, state: State) -> None:
        self._highest, self._periods, self._logs, self._days = state["sums"]
