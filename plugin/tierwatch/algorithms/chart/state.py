"""What the chart is given, what it keeps for each series, and what it says of a window."""

import math
from typing import Any, NamedTuple

import numpy as np

from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR, MINUTE

BLIP, SUSTAINED, SEASONAL, DRIFT, JOLT = range(5)
TESTS = 5
LEVEL_TESTS = 3
UP, DOWN = range(2)

LEARNING, FINE, ABOVE, BELOW, SILENCE, UNKNOWN, STUCK = range(7)

EXPECTED, LOWER, UPPER, SCORE, VERDICT, LASTED, NEWNESS, TEST, SIDE, OBSERVED, SPAN = range(11)
COLUMNS = 11
"""Of a judgement. The score is 1 at the limit. So is newness, which is 0 for all that the series has done before.

`TEST` and `SIDE` tell what gave the score; `OBSERVED` is the figure that this test looked at, and `SPAN` the seconds
that it covers. For a silence or a stuck value, `SPAN` is how long it has been called one. A series that is away is
`LEARNING`, with a `LASTED` of a week.
"""

RECENT = 32
FORECAST_WINDOWS = 7
DRIFT_DAYS = 46
ODDITIES = 24

SPARSE = 1.0
"""Events a minute. Under it, most minutes are empty and what does come comes in bursts."""

MEMORY = np.dtype(
    [
        # Where the series stands. Ages and lengths are in seconds.
        *[(name, "f8") for name in ("seen", "age", "nights", "day", "slot", "slot_seen", "signed", "previous")],
        ("rest_days", "i8"),
        ("recent", "f8", RECENT),
        ("recent_count", "f8"),
        # Its level, and its mean errors on the root scale: against the usual value, and from window to window.
        *[(name, "f8") for name in ("centre", "noise", "noise_seen", "jitter")],
        # How far each level test reaches on each side: in normal windows, with past anomalies, and in this one.
        *[(name, "f8", (LEVEL_TESTS, 2)) for name in ("reach", "stretched", "peak")],
        # The present anomaly: its verdict, its length, the calm at its end, and its sums.
        *[(name, "f8") for name in ("episode_verdict", "episode", "calm", "episode_actual", "episode_expected")],
        # The present quiet spell, how much it tells, how much of it is a habit, and the most that was harmless.
        *[(name, "f8") for name in ("quiet", "evidence", "missing", "rested", "silent")],
        *[(name, "f8") for name in ("longest_quiet", "most_evidence", "most_missing")],
        # After a silence that was given up on: for how much longer nothing is taken for absence, and not learned.
        ("away", "f8"),
        # For how long one reading has repeated, and how often readings do.
        *[(name, "f8") for name in ("reading", "unchanged", "longest_unchanged", "readings", "repeats")],
        # The last windows, their gaps from the usual value, and a bad hour's miss on each side.
        *[(name, "f8", FORECAST_WINDOWS) for name in ("last_values", "last_gaps")],
        *[(name, "f8") for name in ("last_count", "tail", "size")],
        ("bad_miss", "f8", 2),
        # The level of each past day, of the last 24 hours, and the drift test's terms on each side.
        ("daily", "f4", DRIFT_DAYS),
        ("day_level", "f8"),
        *[(name, "f8", 2) for name in ("drift_base", "drift_allowed", "drift_days")],
        # Past anomalies on the site's clock, which may turn out to be monthly.
        *[(name, "f8", ODDITIES) for name in ("odd_start", "odd_end", "odd_low", "odd_high", "odd_score")],
    ]
)
Memory = Any
"""One record of `MEMORY`. All zeros is a series that has not begun."""

TRIAL = np.dtype([(name, "f8", (TESTS, 2)) for name in ("zero", "excess", "known", "allowed")])
Trial = Any
"""One record of `TRIAL`: for each test and side, from where it measures (NaN if it cannot), how far the window goes,
how far the series is known to go, and how far it may. A jolt is in the series' unit, the others on the root scale."""


class Tuning(NamedTuple):
    """Margins are shares of how far the series normally reaches."""

    sensitivity: float = 1.0
    """Divides every margin. What is learned does not depend on it."""
    blip_margin: float = 0.25
    sustained_margin: float = 0.55
    seasonal_margin: float = 0.1
    other_side: float = 0.05
    """What the reach on the opposite side adds to a limit."""
    youth: float = 1.2
    """How much wider the margins are on a series' second day."""
    sigmas: float = 3.0
    """The least seasonal limit, in mean errors of the baseline."""
    least_change: float = 0.3
    """As a share of the level."""
    blip_share: float = 0.15
    """What is small beside the worst blip seen is no news."""
    sparse_blip_share: float = 0.6
    """The same in a sparse log, whose bursts keep to no hour."""
    stretch: float = 0.15
    """How far one sustained anomaly may widen a reach."""
    half_life: float = 35.0 * DAY
    seasonal_half_life: float = 180.0 * DAY
    samples: float = 15.0
    span: float = 2.5 * HOUR
    """A sustained value is the median of this many samples, or of this long if that is less."""
    jolt: float = 1.5
    """The limit of a jolt, in bad hours' misses, before it is widened for a heavy tail."""
    burstiness: float = 2.0
    """How much more a jolt may rise where the noise is as large as the level."""
    evidence: float = 80.0
    least_missing: float = math.inf
    """How many missing events make a silence. For events that come one by one, not in batches."""
    quiet_factor: float = 3.0
    warm_up: float = 1.0 * DAY
    accept_after: float = 2.0 * DAY


class Series(NamedTuple):
    """What kind of series these are."""

    window: float
    counts: bool
    """Events a minute, which have at least a Poisson noise."""
    upward_only: bool


class Calendar(NamedTuple):
    """One row for each window."""

    local: np.ndarray
    """Its start, in seconds since 1970 on the site's clock."""
    training: np.ndarray
    holiday: np.ndarray
    months_back: np.ndarray
    """Shape (window, rule, 2): how many days ago the same day of the last two months was, by each way to name it."""


class Windows(NamedTuple):
    """Shape (series, window). Where the extremes of a window are NaN, it is not tested for a jolt."""

    values: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    samples: np.ndarray
    muted: np.ndarray


class Window(NamedTuple):
    """The one that is being judged."""

    value: float
    sustained: float
    lowest: float
    highest: float


@kernel
def root(value: float) -> float:
    """On this scale the noise of a count does not depend on its level."""
    return math.copysign(math.sqrt(abs(value)), value)


@kernel
def chance_within(seconds: float, series: Series) -> float:
    """How far chance alone may move the root of a rate that is counted over so long."""
    return 3.5 / math.sqrt(seconds / MINUTE) if series.counts else 1e-9


@kernel
def square(value: float) -> float:
    return value * abs(value)
