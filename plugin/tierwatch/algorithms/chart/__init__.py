"""The robust control chart: one window of one series at a time, with no look ahead.

Five tests each watch both sides. A *blip* (the window itself) must be a record. A *sustained* value (the median of
the last few) must leave the range that the series has kept to, or its *seasonal* range at this hour. A *drift* is a
day far from those of a fortnight, and a *jolt* a sample far from a close forecast. Two more find a series that has
stopped: at zero, or at any other value. What an anomaly reached is learned only once it is over, and only in part, so
that a fault that comes back is found again.
"""

from tierwatch.algorithms.chart.judging import judge
from tierwatch.algorithms.chart.state import (
    ABOVE,
    BELOW,
    BLIP,
    COLUMNS,
    DOWN,
    DRIFT,
    EXPECTED,
    FINE,
    JOLT,
    LASTED,
    LEARNING,
    LOWER,
    MEMORY,
    NEWNESS,
    OBSERVED,
    SCORE,
    SEASONAL,
    SIDE,
    SILENCE,
    SPAN,
    STUCK,
    SUSTAINED,
    TEST,
    UNKNOWN,
    UP,
    UPPER,
    VERDICT,
    Calendar,
    Series,
    Tuning,
    Windows,
)

__all__ = [
    "ABOVE",
    "BELOW",
    "BLIP",
    "COLUMNS",
    "DOWN",
    "DRIFT",
    "EXPECTED",
    "FINE",
    "JOLT",
    "LASTED",
    "LEARNING",
    "LOWER",
    "MEMORY",
    "NEWNESS",
    "OBSERVED",
    "SCORE",
    "SEASONAL",
    "SIDE",
    "SILENCE",
    "SPAN",
    "STUCK",
    "SUSTAINED",
    "TEST",
    "UNKNOWN",
    "UP",
    "UPPER",
    "VERDICT",
    "Calendar",
    "Series",
    "Tuning",
    "Windows",
    "judge",
]
