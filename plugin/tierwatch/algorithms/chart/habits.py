"""What is usual in one window: by the hour, the kind of day, public holidays and the day of the month."""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.state import ODDITIES, Memory, Series, Window
from tierwatch.algorithms.jit import kernel
from tierwatch.algorithms.seasonal import Usual
from tierwatch.times import DAY, HOUR, WEEK

_TWO_MONTHS = 64 * DAY


@kernel
def usual_in_slot(
    memory: Memory, past: np.ndarray, day: int, slot: int, holiday: bool, series: Series, scratch: np.ndarray
) -> Usual:
    """A holiday may go like either kind of day."""
    resting = seasonal.is_rest_day(day + slot // past.shape[1], memory.rest_days)
    usual = seasonal.usual(past, day, slot, memory.rest_days, resting or holiday, scratch, series.upward_only)
    if not holiday:
        return usual
    working = seasonal.usual(past, day, slot, memory.rest_days, not holiday, scratch, series.upward_only)
    return either(usual, working, 0.0)


@kernel
def either(usual: Usual, other: Usual, share: float) -> Usual:
    """A range that takes in both, with the mean moved this share of the way to the other."""
    if math.isnan(usual.mean) or math.isnan(other.mean):
        return usual
    mean = usual.mean + (other.mean - usual.mean) * share
    rise, fall = max(usual.rise, other.rise), max(usual.fall, other.fall)
    return Usual(min(usual.low, other.low), mean, max(usual.high, other.high), rise, fall, usual.like_days)


@kernel
def monthly_range(memory: Memory, start: float, end: float, months_back: np.ndarray) -> tuple[float, float]:
    """The lowest and highest that were reached at this time in both of the last two months; else an empty range."""
    low, high = math.inf, -math.inf
    for rule in range(len(months_back) if memory.age > _TWO_MONTHS - 2 * WEEK else 0):
        both_low, both_high = -math.inf, math.inf
        for month in range(2):
            shift = months_back[rule, month] * DAY
            then_low, then_high = math.inf, -math.inf
            for odd in range(ODDITIES):
                if memory.odd_start[odd] - HOUR < end - shift and start - shift < memory.odd_end[odd] + HOUR:
                    then_low, then_high = min(then_low, memory.odd_low[odd]), max(then_high, memory.odd_high[odd])
            both_low, both_high = max(both_low, then_low), min(both_high, then_high)
            if then_low > then_high:
                break
        low, high = min(low, both_low), max(high, both_high)
    return low, high


@kernel
def note_oddity(memory: Memory, start: float, end: float, window: Window, score: float) -> None:
    """When there is no room, the faintest gives way."""
    low = window.value if math.isnan(window.lowest) else window.lowest
    high = window.value if math.isnan(window.highest) else window.highest
    faintest = 0
    for odd in range(ODDITIES):
        if memory.odd_score[odd] and start <= memory.odd_end[odd] + HOUR:
            memory.odd_low[odd], memory.odd_high[odd] = min(memory.odd_low[odd], low), max(memory.odd_high[odd], high)
            memory.odd_end[odd], memory.odd_score[odd] = end, memory.odd_score[odd] + score
            return
        if memory.odd_end[odd] < start - _TWO_MONTHS:
            memory.odd_score[odd] = 0
        if memory.odd_score[odd] < memory.odd_score[faintest]:
            faintest = odd
    memory.odd_start[faintest], memory.odd_end[faintest], memory.odd_score[faintest] = start, end, score
    memory.odd_low[faintest], memory.odd_high[faintest] = low, high
