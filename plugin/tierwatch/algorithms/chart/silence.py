"""Whether a window with nothing in it is a fault."""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.state import Memory, Series, Tuning
from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR, MINUTE, WEEK

_SHORTEST_PAUSE = 30 * MINUTE


@kernel
def floor_at_any_hour(memory: Memory, past: np.ndarray, day: int, scratch: np.ndarray) -> float:
    """For a kind of day that is not known yet, such as the first Saturday."""
    floor, unseen = math.inf, 0.0 if memory.longest_quiet else memory.centre / 3
    resting = seasonal.is_rest_day(day, memory.rest_days)
    for slot in range(past.shape[1]):
        low = seasonal.usual(past, day, slot, memory.rest_days, resting, scratch, upward_only=False).low
        floor = min(floor, unseen if math.isnan(low) else low)
    return floor


@kernel
def has_watched_a_night(memory: Memory) -> bool:
    """Until then, a series may yet turn out to rest at night."""
    return memory.age >= 12 * HOUR and memory.nights >= 4 * HOUR and memory.seen >= 24


@kernel
def end_quiet(memory: Memory, series: Series, tuning: Tuning) -> None:
    """For a window with something in it."""
    fading = 0.5 ** (series.window / (2 * tuning.half_life))
    memory.longest_quiet *= fading
    memory.most_evidence *= fading
    memory.most_missing *= fading
    if memory.silent:
        # Only so much is learned that the same silence would page again, well before its end.
        harmless = min(2 * memory.longest_quiet, memory.quiet / 2 / tuning.quiet_factor)
        memory.longest_quiet = max(memory.longest_quiet, harmless)
        memory.most_missing = max(memory.most_missing, min(memory.missing / 8, tuning.least_missing))
    else:
        memory.longest_quiet = max(memory.longest_quiet, memory.quiet)
        memory.most_evidence = max(memory.most_evidence, min(memory.evidence, tuning.evidence))
        memory.most_missing = max(memory.most_missing, memory.missing)
    memory.quiet = memory.evidence = memory.missing = memory.rested = memory.silent = 0


@kernel
def is_silent(memory: Memory, floor: float, rate: float, may_judge: bool, series: Series, tuning: Tuning) -> bool:
    """For an empty window, at an hour that keeps above `floor` and can be counted on for `rate` events a minute.

    Quiet is a fault where this hour is never quiet, or once it has lasted far longer than it ever did.
    """
    memory.quiet += series.window
    if floor > 0:
        # The squared distance to zero, in units of the usual step from one window to the next.
        chance = 0.4 / math.sqrt(series.window / MINUTE) if series.counts else 1e-9
        memory.evidence += floor / max(memory.jitter, chance) ** 2
    # That step is set by the busy hours. A thin trickle at night is better judged by what is missing of it.
    if rate > 0 and series.counts:
        memory.missing += min(rate / MINUTE, tuning.least_missing / _SHORTEST_PAUSE) * series.window
    unlikely = memory.evidence >= tuning.evidence + 2 * memory.most_evidence and (
        series.counts or memory.quiet > MINUTE
    )
    is_known = memory.age >= 2 * DAY or not memory.longest_quiet
    missed = is_known and memory.missing > 0.95 * max(tuning.least_missing, 2 * memory.most_missing)
    # However wildly a value swings, if it has hardly ever been zero then staying there is no swing.
    unheard_of = (
        not series.counts
        and floor > 0
        and memory.age >= 2 * DAY
        and memory.longest_quiet <= series.window
        and memory.quiet >= max(2 * series.window + 2 * memory.longest_quiet, _SHORTEST_PAUSE)
    )
    overdue = (
        memory.quiet - memory.rested > tuning.quiet_factor * max(memory.longest_quiet, series.window, HOUR)
        and memory.age - memory.quiet >= WEEK - DAY
    )
    lacking = memory.centre > 0 and (not series.counts or memory.centre * memory.quiet / MINUTE >= 30)
    if memory.silent or (may_judge and (unlikely or missed or unheard_of or (overdue and lacking))):
        memory.silent += 1
    return memory.silent > 0
