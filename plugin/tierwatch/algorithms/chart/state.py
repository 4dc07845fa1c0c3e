"""What the chart is given, what it keeps for each series, and what it says of a window."""

import math
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR

BLIP, SUSTAINED, SEASONAL = range(3)
UP, DOWN = range(2)
NORMAL, STRETCHED, PEAK = range(3)
"""Of a test's reach: that of normal windows, that which past anomalies added, and that of the present one."""

# A series' scalars.
(SEEN, AGE, CENTRE, NOISE, NOISE_SEEN, DAY_NOW, SLOT_NOW, SLOT_SEEN, NIGHTS, EPISODE, CALM, SIDE, RATIO, RATIO_SEEN) = (
    range(14)
)
QUIET, MISSED, LONGEST_QUIET, MOST_MISSED, SILENT, RECENT_COUNT, JITTER, PREVIOUS, SIGNED = range(14, 23)
SCALARS = 23
RECENT = 32

# The columns of a judgement.
EXPECTED, LOWER, UPPER, SCORE, VERDICT, LASTED, NEWNESS = range(7)
COLUMNS = 7
"""The score is 1 at the limit. So is newness, which is 0 for all that the series has done before."""

LEARNING, FINE, ABOVE, BELOW, SILENCE, UNKNOWN = range(6)


class Tuning(NamedTuple):
    """Margins and changes are on the square-root scale, as shares of the reach unless said otherwise."""

    sensitivity: float = 1.0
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
    stretch: float = 0.15
    """How far one sustained anomaly may widen a reach."""
    half_life: float = 35.0 * DAY
    stretch_half_life: float = 21.0 * DAY
    seasonal_half_life: float = 180.0 * DAY
    samples: float = 15.0
    span: float = 2.5 * HOUR
    """A sustained value is the median of this many samples, or of this long if that is less."""
    evidence: float = 80.0
    quiet_factor: float = 3.0
    warm_up: float = 1.0 * DAY
    accept_after: float = 2.0 * DAY


class Series(NamedTuple):
    """What kind of series these are."""

    window: float
    counts: bool
    """Events a minute, which have at least a Poisson noise."""
    upward_only: bool


class Windows(NamedTuple):
    """Shape (series, window), but for `local`: the windows' starts in seconds since 1970 on the site's clock."""

    local: np.ndarray
    values: np.ndarray
    samples: np.ndarray
    muted: np.ndarray
    training: np.ndarray


@kernel(inline="always")
def root(value: float) -> float:
    """On this scale the noise of a count does not depend on its level."""
    return math.copysign(math.sqrt(abs(value)), value)


@kernel(inline="always")
def square(value: float) -> float:
    return value * abs(value)
