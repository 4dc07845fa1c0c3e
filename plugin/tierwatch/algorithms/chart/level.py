"""Whether a window is too high or too low for the series, or for its hour, and what it teaches."""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.state import (
    ABOVE,
    BELOW,
    BLIP,
    DOWN,
    DRIFT_DAYS,
    LEVEL_TESTS,
    SEASONAL,
    SPARSE,
    UP,
    Memory,
    Series,
    Trial,
    Tuning,
    Window,
    chance_within,
    root,
)
from tierwatch.algorithms.jit import kernel
from tierwatch.algorithms.seasonal import Usual
from tierwatch.times import DAY, HOUR, WEEK

_MOST_OVERSHADOWED = 3.0  # however large the blip, it widens another limit at most so many times


@kernel
def measure_level(memory: Memory, window: Window, usual: Usual, series: Series, tuning: Tuning, trial: Trial) -> None:
    centre = root(memory.centre if memory.seen else window.value)
    least = max(chance_within(series.window, series), tuning.least_change * abs(centre) / 2)
    is_sparse = series.counts and not series.upward_only and memory.centre < SPARSE
    doubt = 1 + tuning.youth * min(DAY / max(memory.age, HOUR), 100 / max(memory.seen, 1.0) + 1)
    for side in (UP, DOWN):
        sign, edge = 1 - 2 * side, root(usual.high if side == UP else usual.low) if usual.like_days else math.nan
        blip_share = tuning.sparse_blip_share if is_sparse and side == UP else tuning.blip_share
        for test, margin in enumerate((tuning.blip_margin, tuning.sustained_margin, tuning.seasonal_margin)):
            base = edge if test == SEASONAL else centre
            excess = sign * (root(window.value if test == BLIP else window.sustained) - base)
            known = memory.reach[test, side]
            if test != SEASONAL and usual.like_days:
                known = max(known, sign * (edge - centre))  # a habit is within reach, however far it goes
            reach = max(known, memory.stretched[test, side])
            limit = reach + doubt * (margin * reach + tuning.other_side * memory.reach[test, 1 - side])
            if test == SEASONAL:
                limit = max(limit, tuning.sigmas * memory.noise * (1 + tuning.youth / max(1, usual.like_days)))
            if test != BLIP:
                overshadowed = blip_share * memory.stretched[BLIP, side]
                limit = max(limit, min(overshadowed, _MOST_OVERSHADOWED * max(limit, least)))
            limit = max(limit, least)
            trial.zero[test, side], trial.excess[test, side] = base, 0.0 if math.isnan(base) else excess
            trial.known[test, side], trial.allowed[test, side] = known, limit


@kernel
def follow_episode(
    memory: Memory, verdict: int, value: float, expected: float, trial: Trial, series: Series, tuning: Tuning
) -> bool:
    """Whether the window is part of an anomaly, or of the calm that ends one. Nothing is learned from those."""
    if verdict >= ABOVE:
        if memory.episode_verdict != verdict:
            memory.episode = memory.episode_actual = memory.episode_expected = 0
        memory.episode_verdict, memory.calm = verdict, 0
        memory.episode_actual += value
        memory.episode_expected += expected
    elif memory.episode_verdict:
        memory.calm += series.window
    else:
        return False
    memory.episode += series.window
    is_over = memory.calm >= max(HOUR, 2 * series.window)
    for test in range(LEVEL_TESTS):
        for side in (UP, DOWN):
            if memory.episode_verdict <= BELOW:
                memory.peak[test, side] = max(memory.peak[test, side], trial.excess[test, side])
            if is_over:
                reach = max(memory.reach[test, side], memory.stretched[test, side], trial.allowed[test, side] / 2)
                learned = min(memory.peak[test, side], math.inf if test == BLIP else reach * (1 + tuning.stretch))
                memory.stretched[test, side], memory.peak[test, side] = max(memory.stretched[test, side], learned), 0
    if is_over:
        memory.episode_verdict = memory.episode = 0
    return True


@kernel
def learn_level(memory: Memory, window: Window, expected: float, trial: Trial, series: Series, tuning: Tuning) -> None:
    pace = max(1 / memory.seen, min(series.window / WEEK, 0.05))
    before = root(memory.centre if memory.seen > 1 else window.value)
    memory.centre += (window.value - memory.centre) * pace
    stretch_fading = 0.5 ** (series.window / tuning.half_life)
    for test in range(LEVEL_TESTS):
        fading = 0.5 ** (series.window / tuning.seasonal_half_life) if test == SEASONAL else stretch_fading
        for side in (UP, DOWN):
            # A reach that is measured from the centre keeps its place as the centre moves.
            moved = 0.0 if test == SEASONAL else (1 - 2 * side) * (before - root(memory.centre))
            reach = max(memory.reach[test, side] * fading, trial.excess[test, side])
            memory.reach[test, side] = max(0.0, reach + moved)
            if memory.stretched[test, side] > 0:
                memory.stretched[test, side] = max(0.0, memory.stretched[test, side] * stretch_fading + moved)
    step = abs(root(window.value) - root(memory.previous)) if memory.seen > 1 else 0.0
    memory.jitter += (step - memory.jitter) * pace
    memory.previous = window.value
    if memory.age > DAY:
        memory.noise_seen += 1
        miss = abs(root(window.sustained) - root(expected))
        miss = min(miss, 3 * memory.noise) if memory.noise_seen > 24 and memory.noise > 0 else miss
        memory.noise += (miss - memory.noise) * max(1 / memory.noise_seen, min(series.window / WEEK, 0.05))


@kernel
def accept_level(memory: Memory, past: np.ndarray, sustained: float) -> None:
    """The change has lasted, so all that was learned before it is moved to the new level."""
    scales = memory.episode_actual > 0 and memory.episode_expected > 0
    factor = memory.episode_actual / memory.episode_expected if scales else 1.0
    shift = 0.0 if scales else sustained - memory.centre
    for cell in past.reshape(-1, seasonal.FIELDS):
        for field in range(0 if cell[seasonal.FLAGGED] else seasonal.FIELDS):
            cell[field] = cell[field] * factor + (shift if field < seasonal.FLAGGED else 0.0)
        cell[seasonal.FLAGGED] = 0
    before = root(memory.centre)
    memory.centre = memory.centre * factor + shift
    for side in (UP, DOWN):
        moved = (1 - 2 * side) * (before - root(memory.centre))
        for test in range(LEVEL_TESTS):
            memory.reach[test, side] *= math.sqrt(factor)
            if test != SEASONAL and side + ABOVE == memory.episode_verdict:
                memory.reach[test, side] = max(memory.reach[test, side], memory.peak[test, side] + moved)
            memory.stretched[test, side] = memory.peak[test, side] = 0
        memory.drift_days[side] = 0
    for day in range(DRIFT_DAYS):
        memory.daily[day] = 0
    memory.noise *= math.sqrt(factor)
    memory.episode_verdict = memory.episode = memory.last_count = 0
