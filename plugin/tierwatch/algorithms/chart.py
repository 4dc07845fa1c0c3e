"""The robust control chart: one window of one series at a time, with no look ahead.

Three tests each watch both sides. A *blip* (the window itself) must be a record. A *sustained* value (the median
of the last few) must leave the range that the series has kept to, or the range that it keeps to at this hour.
Each test learns how far the series normally reaches. What an anomaly reached is learned only once it is over,
and only in part, so that a fault that comes back is found again.
"""

import math
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.jit import kernel
from tierwatch.times import DAY, HOUR, MINUTE, WEEK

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


@kernel
def judge(
    scalars: np.ndarray,
    reach: np.ndarray,
    recent: np.ndarray,
    history: np.ndarray,
    windows: Windows,
    series: Series,
    tuning: Tuning,
) -> np.ndarray:
    """Judge and then learn each window. Returns shape (series, window, COLUMNS)."""
    out = np.full((*windows.values.shape, COLUMNS), np.nan)
    scratch, excess, allowed = np.empty((4, RECENT)), np.empty((3, 2)), np.empty((3, 2))
    slot_length = DAY / history.shape[2]
    for row in range(len(scalars)):
        own, past = scalars[row], history[row]
        for column in range(len(windows.local)):
            value, found = windows.values[row, column], out[row, column]
            found[VERDICT] = UNKNOWN
            if math.isnan(value):
                continue
            local = windows.local[column]
            day, slot = int(local // DAY), int(local % DAY // slot_length)
            _turn_to(own, past, day, slot)
            span = min(tuning.samples / windows.samples[row, column], tuning.span / series.window)
            sustained = _sustained(own, recent[row], value, int(span + 0.5) | 1, scratch[0])
            position = (local % DAY + series.window / 2) / slot_length - slot - 0.5
            low, expected, high, like_days = _usual_now(own, past, day, slot, position, scratch)
            learning = windows.training[row, column] or own[AGE] < tuning.warm_up and own[SEEN] < 700 or own[SEEN] < 12
            _measure(own, reach[row], value, sustained, low, high, like_days, series, tuning, excess, allowed)
            _judge_level(own, reach[row], expected, low, high, like_days, excess, allowed, series, found)
            if learning:
                found[VERDICT], found[SCORE] = LEARNING, 0.0
            if not series.upward_only:
                floor = low if like_days or value != 0 else _floor_at_any_hour(own, past, day, scratch)
                _judge_silence(own, value, floor, windows.training[row, column], series, tuning, found)
            if windows.muted[row, column]:
                own[QUIET] = own[MISSED] = own[RECENT_COUNT] = 0
                continue
            _learn(own, reach[row], value, sustained, expected, excess, allowed, series, tuning, found)
            seasonal.remember(
                past[day % seasonal.DAYS, slot], own[SLOT_SEEN], value, sustained, found[VERDICT] >= ABOVE
            )
            own[SLOT_SEEN] += 1
            own[NIGHTS] += series.window * (local % DAY < 5 * HOUR)
            if own[EPISODE] >= max(tuning.accept_after, 12 * series.window) and found[VERDICT] in (ABOVE, BELOW):
                _accept_level(own, reach[row], past, sustained)
            if own[SILENT] and own[QUIET] >= max(WEEK, 12 * series.window):
                own.fill(0)
                reach[row].fill(0)
                past.fill(np.nan)
    return out


@kernel
def _turn_to(own: np.ndarray, past: np.ndarray, day: int, slot: int) -> None:
    if own[SEEN] and day > own[DAY_NOW]:
        for new in range(max(int(own[DAY_NOW]) + 1, day - seasonal.DAYS + 1), day + 1):
            past[new % seasonal.DAYS].fill(np.nan)
    if day != own[DAY_NOW] or slot != own[SLOT_NOW]:
        own[SLOT_SEEN] = 0
    own[DAY_NOW], own[SLOT_NOW] = max(day, own[DAY_NOW]), slot


@kernel
def _sustained(own: np.ndarray, recent: np.ndarray, value: float, span: int, scratch: np.ndarray) -> float:
    recent[int(own[RECENT_COUNT]) % RECENT] = value
    own[RECENT_COUNT] += 1
    count = min(span, int(own[RECENT_COUNT]), RECENT)
    for back in range(count):
        scratch[back] = recent[(int(own[RECENT_COUNT]) - 1 - back) % RECENT]
    return seasonal.median(scratch, count)


@kernel
def _usual_now(
    own: np.ndarray, past: np.ndarray, day: int, slot: int, position: float, scratch: np.ndarray
) -> tuple[float, float, float, int]:
    """The range takes in the nearer neighbouring slot, since habits do not keep to the minute."""
    low, mean, high, like_days = seasonal.usual(past, day, slot, scratch)
    if math.isnan(mean):
        return math.nan, own[CENTRE], math.nan, 0
    for step in (-1, 1):
        if past.shape[1] > 1 and step * position >= 0:
            other_low, other_mean, other_high, _ = seasonal.usual(past, day, slot + step, scratch)
            if not math.isnan(other_mean):
                low, high = min(low, other_low), max(high, other_high)
                mean += (other_mean - mean) * min(abs(position), 0.5)
    # One day proves no habit: it may have been a fault itself.
    return low, mean, high, like_days * (like_days > 1)


@kernel
def _floor_at_any_hour(own: np.ndarray, past: np.ndarray, day: int, scratch: np.ndarray) -> float:
    """For a kind of day that is not known yet, such as the first Saturday."""
    floor, unseen = math.inf, 0.0 if own[LONGEST_QUIET] else own[CENTRE] / 3
    for slot in range(past.shape[1]):
        low = seasonal.usual(past, day, slot, scratch)[0]
        floor = min(floor, unseen if math.isnan(low) else low)
    return floor


@kernel
def _measure(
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
def _judge_level(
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
def _has_watched_a_night(own: np.ndarray) -> bool:
    """Until then, a series may yet turn out to rest at night."""
    return own[AGE] >= 12 * HOUR and own[NIGHTS] >= 4 * HOUR and own[SEEN] >= 24


@kernel
def _judge_silence(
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
    watched = found[VERDICT] != LEARNING or _has_watched_a_night(own)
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
        found[LOWER] = max(found[LOWER], min(floor, found[EXPECTED]) / 10 if floor > 0 else 0)
    elif found[VERDICT] == BELOW:
        found[VERDICT], found[SCORE] = FINE, 0.99


@kernel
def _learn(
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
    if found[VERDICT] == LEARNING and own[MISSED] and _has_watched_a_night(own):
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
def _accept_level(own: np.ndarray, reach: np.ndarray, past: np.ndarray, sustained: float) -> None:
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
