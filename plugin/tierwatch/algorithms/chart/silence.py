"""Whether a window with nothing in it is a fault."""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.state import (
    AGE,
    BELOW,
    CENTRE,
    EXPECTED,
    FINE,
    JITTER,
    LASTED,
    LEARNING,
    LONGEST_QUIET,
    LOWER,
    MISSED,
    MOST_MISSED,
    NIGHTS,
    QUIET,
    SCORE,
    SEEN,
    SILENCE,
    SILENT,
    UPPER,
    VERDICT,
    Series,
    Tuning,
)
from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR, MINUTE, WEEK


@kernel
def floor_at_any_hour(own: np.ndarray, past: np.ndarray, day: int, scratch: np.ndarray) -> float:
    """For a kind of day that is not known yet, such as the first Saturday."""
    floor, unseen = math.inf, 0.0 if own[LONGEST_QUIET] else own[CENTRE] / 3
    for slot in range(past.shape[1]):
        low = seasonal.usual(past, day, slot, scratch)[0]
        floor = min(floor, unseen if math.isnan(low) else low)
    return floor


@kernel
def has_watched_a_night(own: np.ndarray) -> bool:
    """Until then, a series may yet turn out to rest at night."""
    return own[AGE] >= 12 * HOUR and own[NIGHTS] >= 4 * HOUR and own[SEEN] >= 24


@kernel
def judge_silence(
    own: np.ndarray,
    value: float,
    floor: float,
    training: bool,
    series: Series,
    tuning: Tuning,
    found: np.ndarray,
) -> None:
    """Quiet is a fault where this hour is never quiet, or once it has lasted far longer than it ever did."""
    fading = 0.5 ** (series.window / (2 * tuning.half_life))
    own[LONGEST_QUIET], own[MOST_MISSED] = own[LONGEST_QUIET] * fading, own[MOST_MISSED] * fading
    if value != 0:
        if not own[SILENT]:
            own[LONGEST_QUIET] = max(own[LONGEST_QUIET], own[QUIET])
            own[MOST_MISSED] = max(own[MOST_MISSED], min(own[MISSED], tuning.evidence))
        else:
            # Only so much is learned that the same silence would page again, well before its end.
            own[LONGEST_QUIET] = max(
                own[LONGEST_QUIET], min(2 * own[LONGEST_QUIET], own[QUIET] / 2 / tuning.quiet_factor)
            )
        own[QUIET] = own[MISSED] = own[SILENT] = 0
        return
    own[QUIET] += series.window
    if floor > 0:
        # The squared distance to zero, in units of the usual step from one window to the next.
        chance = 0.4 / math.sqrt(series.window / MINUTE) if series.counts else 1e-9
        own[MISSED] += floor / max(own[JITTER], chance) ** 2
    watched = found[VERDICT] != LEARNING or has_watched_a_night(own)
    overdue = (
        own[QUIET] > tuning.quiet_factor * max(own[LONGEST_QUIET], series.window, HOUR)
        and own[AGE] - own[QUIET] >= WEEK - DAY
    )
    lacking = own[CENTRE] > 0 and (not series.counts or own[CENTRE] * own[QUIET] / MINUTE >= 30)
    unlikely = own[MISSED] >= tuning.evidence + 2 * own[MOST_MISSED] and (series.counts or own[QUIET] > MINUTE)
    if own[SILENT] or (watched and not training and (unlikely or (overdue and lacking))):
        own[SILENT] = 1
        found[VERDICT], found[LASTED] = SILENCE, own[QUIET] - series.window
        found[SCORE] = max(found[SCORE], 2 + math.log10(own[QUIET] / series.window))
        # A sparse series expects nothing of any one window, but something of many.
        found[EXPECTED] = found[EXPECTED] or min(own[CENTRE], found[UPPER])
        found[LOWER] = max(found[LOWER], min(floor, found[EXPECTED]) / 10 if floor > 0 else 0)
    elif found[VERDICT] == BELOW:
        found[VERDICT], found[SCORE] = FINE, 0.99
