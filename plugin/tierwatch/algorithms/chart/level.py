"""Whether a window is too high or too low, and what it teaches."""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.silence import has_watched_a_night
from tierwatch.algorithms.chart.state import (
    ABOVE,
    AGE,
    BLIP,
    CALM,
    CENTRE,
    DOWN,
    EPISODE,
    EXPECTED,
    FINE,
    JITTER,
    LASTED,
    LEARNING,
    LOWER,
    MISSED,
    NEWNESS,
    NOISE,
    NOISE_SEEN,
    NORMAL,
    PEAK,
    PREVIOUS,
    RATIO,
    RATIO_SEEN,
    SCORE,
    SEASONAL,
    SEEN,
    SIDE,
    SIGNED,
    SILENCE,
    STRETCHED,
    SUSTAINED,
    UP,
    UPPER,
    VERDICT,
    Series,
    Tuning,
    root,
    square,
)
from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR, MINUTE, WEEK


@kernel
def measure(
    own: np.ndarray,
    reach: np.ndarray,
    value: float,
    sustained: float,
    low: float,
    high: float,
    like_days: int,
    series: Series,
    tuning: Tuning,
    excess: np.ndarray,
    allowed: np.ndarray,
) -> None:
    """How far the window goes in each test and direction, and how far it may go."""
    centre = root(own[CENTRE] if own[SEEN] else value)
    excess[BLIP, UP], excess[BLIP, DOWN] = root(value) - centre, centre - root(value)
    excess[SUSTAINED, UP], excess[SUSTAINED, DOWN] = root(sustained) - centre, centre - root(sustained)
    excess[SEASONAL, UP] = root(sustained) - root(high) if like_days else 0.0
    excess[SEASONAL, DOWN] = root(low) - root(sustained) if like_days else 0.0
    chance = 3.5 / math.sqrt(series.window / MINUTE) if series.counts else 1e-9
    doubt = 1 + tuning.youth * min(DAY / max(own[AGE], HOUR), 100 / max(own[SEEN], 1.0) + 1)
    for test, margin in enumerate((tuning.blip_margin, tuning.sustained_margin, tuning.seasonal_margin)):
        for side in (UP, DOWN):
            this, other = max(reach[test, side, NORMAL], reach[test, side, STRETCHED]), reach[test, 1 - side, NORMAL]
            limit = this + doubt * (margin * this + tuning.other_side * other)
            if test == SEASONAL:
                limit = max(limit, tuning.sigmas * own[NOISE] * (1 + tuning.youth / max(1, like_days)))
            if test != BLIP:
                limit = max(limit, tuning.blip_share * reach[BLIP, side, STRETCHED])
            allowed[test, side] = max(limit, chance, tuning.least_change * abs(centre) / 2) / tuning.sensitivity


@kernel
def judge_level(
    own: np.ndarray,
    reach: np.ndarray,
    expected: float,
    low: float,
    high: float,
    like_days: int,
    excess: np.ndarray,
    allowed: np.ndarray,
    series: Series,
    found: np.ndarray,
) -> None:
    score, side, found[NEWNESS] = 0.0, UP, 0.0
    for test in range(3):
        for direction in range(1 if series.upward_only else 2):
            gone, limit = excess[test, direction], allowed[test, direction]
            known = min(reach[test, direction, NORMAL], 0.9 * limit)
            found[NEWNESS] = max(found[NEWNESS], (gone - known) / (limit - known))
            if gone / limit > score:
                score, side = gone / limit, direction
    centre = root(own[CENTRE])
    upper = centre + min(allowed[BLIP, UP], allowed[SUSTAINED, UP])
    lower = centre - min(allowed[BLIP, DOWN], allowed[SUSTAINED, DOWN])
    if like_days:
        upper, lower = min(upper, root(high) + allowed[SEASONAL, UP]), max(lower, root(low) - allowed[SEASONAL, DOWN])
    found[LOWER], found[UPPER] = square(min(lower if own[SIGNED] else max(lower, 0.0), upper)), square(upper)
    found[EXPECTED] = min(max(expected, found[LOWER]), found[UPPER])
    found[SCORE], found[VERDICT], found[LASTED] = score, FINE if score < 1 else ABOVE + side, own[EPISODE]


@kernel
def learn(
    own: np.ndarray,
    reach: np.ndarray,
    value: float,
    sustained: float,
    expected: float,
    excess: np.ndarray,
    allowed: np.ndarray,
    series: Series,
    tuning: Tuning,
    found: np.ndarray,
) -> None:
    own[SEEN] += 1
    own[SIGNED] = max(own[SIGNED], value < 0)
    own[AGE] += series.window
    if found[VERDICT] >= ABOVE:
        if own[SIDE] != found[VERDICT]:
            own[EPISODE] = own[RATIO] = own[RATIO_SEEN] = 0
        own[SIDE], own[CALM] = found[VERDICT], 0
        own[RATIO], own[RATIO_SEEN] = own[RATIO] + value, own[RATIO_SEEN] + expected
    elif own[SIDE]:
        own[CALM] += series.window
    if own[SIDE]:
        own[EPISODE] += series.window
        for test in range(3 * (own[SIDE] != SILENCE)):
            for side in (UP, DOWN):
                reach[test, side, PEAK] = max(reach[test, side, PEAK], excess[test, side])
        if own[CALM] >= max(HOUR, 2 * series.window):
            _stretch(reach, allowed, tuning)
            own[SIDE] = own[EPISODE] = 0
        return
    if found[VERDICT] == LEARNING and own[MISSED] and has_watched_a_night(own):
        return  # this quiet may yet turn out to be a silence
    for test in range(3):
        fading = 0.5 ** (series.window / (tuning.seasonal_half_life if test == SEASONAL else tuning.half_life))
        for side in (UP, DOWN):
            reach[test, side, NORMAL] = max(reach[test, side, NORMAL] * fading, excess[test, side])
            reach[test, side, STRETCHED] *= 0.5 ** (series.window / tuning.stretch_half_life)
    # The reaches are measured from the centre, and keep their place as it moves.
    before = root(own[CENTRE] if own[SEEN] > 1 else value)
    own[CENTRE] += (value - own[CENTRE]) * max(1 / own[SEEN], min(series.window / WEEK, 0.05))
    for test in (BLIP, SUSTAINED):
        for side, moved in ((UP, before - root(own[CENTRE])), (DOWN, root(own[CENTRE]) - before)):
            for kind in (NORMAL, STRETCHED):
                if reach[test, side, kind] > 0 or kind == NORMAL:
                    reach[test, side, kind] = max(0.0, reach[test, side, kind] + moved)
    step = abs(root(value) - root(own[PREVIOUS])) if own[SEEN] > 1 else 0.0
    own[JITTER] += (step - own[JITTER]) * max(1 / own[SEEN], min(series.window / WEEK, 0.05))
    own[PREVIOUS] = value
    if own[AGE] > DAY:
        own[NOISE_SEEN] += 1
        miss = abs(root(sustained) - root(expected))
        miss = min(miss, 3 * own[NOISE]) if own[NOISE_SEEN] > 24 and own[NOISE] > 0 else miss
        own[NOISE] += (miss - own[NOISE]) * max(1 / own[NOISE_SEEN], min(series.window / WEEK, 0.05))


@kernel
def _stretch(reach: np.ndarray, allowed: np.ndarray, tuning: Tuning) -> None:
    for test in range(3):
        for side in (UP, DOWN):
            own = reach[test, side]
            base = max(own[NORMAL], own[STRETCHED], allowed[test, side] / 2)
            most = math.inf if test == BLIP else base * (1 + tuning.stretch)
            own[STRETCHED], own[PEAK] = max(own[STRETCHED], min(own[PEAK], most)), 0


@kernel
def accept_level(own: np.ndarray, reach: np.ndarray, past: np.ndarray, sustained: float) -> None:
    """The change has lasted, so all that was learned before it is moved to the new level."""
    scales = own[RATIO] > 0 and own[RATIO_SEEN] > 0
    factor, shift = (own[RATIO] / own[RATIO_SEEN], 0.0) if scales else (1.0, sustained - own[CENTRE])
    for cell in past.reshape(-1, 4):
        for column in range(0 if cell[seasonal.FLAGGED] else seasonal.FLAGGED):
            cell[column] = cell[column] * factor + shift
        cell[seasonal.FLAGGED] = 0
    before = root(own[CENTRE])
    own[CENTRE] = own[CENTRE] * factor + shift
    for test in range(3):
        for side, moved in ((UP, before - root(own[CENTRE])), (DOWN, root(own[CENTRE]) - before)):
            reach[test, side, NORMAL] *= math.sqrt(factor)
            if test != SEASONAL and side + ABOVE == own[SIDE]:
                reach[test, side, NORMAL] = max(reach[test, side, NORMAL], reach[test, side, PEAK] + moved)
            reach[test, side, STRETCHED] = reach[test, side, PEAK] = 0
    own[NOISE] *= math.sqrt(factor)
    own[SIDE] = own[EPISODE] = 0
