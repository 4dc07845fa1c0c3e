"""The chart's loop: measure a window, give its verdict, and only then learn from it."""

import math

import numpy as np

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.drift import level_of_last_day, measure_drift, review_days
from tierwatch.algorithms.chart.habits import either, monthly_range, note_oddity, usual_in_slot
from tierwatch.algorithms.chart.jolt import learn_jolt, measure_jolt, review_misses
from tierwatch.algorithms.chart.level import accept_level, follow_episode, learn_level, measure_level
from tierwatch.algorithms.chart.silence import end_quiet, floor_at_any_hour, has_watched_a_night, is_silent
from tierwatch.algorithms.chart.state import (
    ABOVE,
    BELOW,
    BLIP,
    COLUMNS,
    DOWN,
    DRIFT,
    DRIFT_DAYS,
    EXPECTED,
    FINE,
    JOLT,
    LASTED,
    LEARNING,
    LEVEL_TESTS,
    LOWER,
    OBSERVED,
    RECENT,
    SCORE,
    SIDE,
    SILENCE,
    SPAN,
    STUCK,
    TEST,
    TESTS,
    TRIAL,
    UNKNOWN,
    UP,
    UPPER,
    VERDICT,
    Calendar,
    Memory,
    Series,
    Trial,
    Tuning,
    Window,
    Windows,
)
from tierwatch.algorithms.chart.stuck import is_stuck
from tierwatch.algorithms.chart.verdict import conclude, level_verdict
from tierwatch.algorithms.jit import kernel
from tierwatch.algorithms.seasonal import Usual
from tierwatch.times import DAY, HOUR, WEEK

_ENOUGH_WINDOWS = 700
_LEAST_WINDOWS = 12
_REVIEWS_A_DAY = 4
_LONGEST_REST = 3 * DAY  # a longer silence is no habit, and must not make the return a surge


def judge(
    memories: np.ndarray, histories: np.ndarray, calendar: Calendar, windows: Windows, series: Series, tuning: Tuning
) -> np.ndarray:
    """Judge and then learn each window. Returns shape (series, window, COLUMNS)."""
    judged = np.full((*windows.values.shape, COLUMNS), np.nan)
    judged[..., VERDICT] = UNKNOWN
    trials, blank = np.zeros(1, TRIAL).view(np.recarray), np.zeros(1, memories.dtype).view(np.recarray)
    scratch = np.empty((seasonal.FIELDS, RECENT))
    _judge(memories.view(np.recarray), histories, calendar, windows, series, tuning, blank, trials, scratch, judged)
    return judged


@kernel
def _judge(
    memories: np.ndarray,
    histories: np.ndarray,
    calendar: Calendar,
    windows: Windows,
    series: Series,
    tuning: Tuning,
    blank: np.ndarray,
    trials: np.ndarray,
    scratch: np.ndarray,
    judgements: np.ndarray,
) -> None:
    trial, line, slots = trials[0], scratch[0], histories.shape[2]
    for row in range(len(memories)):
        memory, past = memories[row], histories[row]
        before = now = after = Usual(math.nan, math.nan, math.nan, 0.0, 0.0, 0)
        is_stale = True
        for column in range(len(calendar.local)):
            value, judged, start = windows.values[row, column], judgements[row, column], calendar.local[column]
            if math.isnan(value):
                continue
            memory.away = max(0.0, memory.away - series.window) if value == 0 else 0.0
            if memory.away:
                judged.fill(0.0)
                judged[VERDICT], judged[LASTED] = LEARNING, WEEK
                continue
            day, slot, holiday = int(start // DAY), int(start % DAY * slots // DAY), calendar.holiday[column]
            if _turn_to(memory, past, day, slot, line) or is_stale:
                before = usual_in_slot(memory, past, day, slot - 1, holiday, series, scratch)
                now = usual_in_slot(memory, past, day, slot, holiday, series, scratch)
                after = usual_in_slot(memory, past, day, slot + 1, holiday, series, scratch)
                is_stale = False
            position = (start % DAY + series.window / 2) * slots / DAY - slot - 0.5
            usual = _usual_at(before, now, after, position) if slots > 1 else _usual_at(now, now, now, 0.0)
            span = int(min(tuning.samples / windows.samples[row, column], tuning.span / series.window) + 0.5) | 1
            sustained = _sustained(memory, value, span, line)
            window = Window(value, sustained, windows.lowest[row, column], windows.highest[row, column])
            low, high = monthly_range(memory, start, start + series.window, calendar.months_back[column])
            is_monthly = low < usual.low or high > usual.high
            if is_monthly:
                habit = Usual(low, usual.mean, high, high - usual.mean, usual.mean - low, usual.like_days)
                usual = either(usual, habit, 0.0)
            expected = memory.centre if math.isnan(usual.mean) else usual.mean

            _clear(trial)
            measure_level(memory, window, usual, series, tuning, trial)
            if not holiday and not is_monthly:
                measure_drift(memory, window, series, trial)
            forecast = measure_jolt(memory, window, usual, series, tuning, line, trial)
            training = calendar.training[column]
            is_young = memory.age < tuning.warm_up and memory.seen < _ENOUGH_WINDOWS or memory.seen < _LEAST_WINDOWS
            is_special, is_rest_day = holiday or is_monthly, seasonal.is_rest_day(day, memory.rest_days)
            floor = usual.low if usual.like_days or value != 0 else floor_at_any_hour(memory, past, day, scratch)
            # The thinner of the two hours about this window, halved unless it keeps a steadier pace.
            rate = min(now.mean, after.mean if position > 0 else before.mean) / 2 if now.like_days else 0.0
            rate = floor if is_special else max(rate, floor)
            # A sparse series is usually empty at any hour, which does not make a long quiet its habit.
            may_rest = is_special or is_rest_day or memory.longest_quiet < series.window
            is_usually_empty = usual.low == 0 if is_special else usual.high == 0 or usual.mean == 0
            if value == 0 and may_rest and usual.like_days and is_usually_empty:
                memory.rested += series.window
            verdict = _say(memory, window, trial, expected, floor, rate, training, is_young, series, tuning, judged)
            if judged[VERDICT] not in (SILENCE, STUCK):
                judged[SPAN] = _span_of(memory, judged, span, series)

            if windows.muted[row, column]:
                memory.quiet = memory.evidence = memory.missing = memory.rested = 0
                memory.unchanged = memory.recent_count = 0
                continue
            if verdict >= ABOVE or judged[VERDICT] >= ABOVE or is_monthly:
                note_oddity(memory, start, start + series.window, window, max(1.0, judged[SCORE]))
            _learn(memory, window, trial, verdict, expected, is_special, start, series, tuning)
            if not holiday and not (memory.silent and memory.quiet > _LONGEST_REST):
                cell = past[day % seasonal.DAYS, slot]
                seasonal.remember(cell, memory.slot_seen, value, sustained, verdict >= ABOVE or is_monthly)
                learn_jolt(memory, cell, window, usual, forecast)
                memory.slot_seen += 1
            has_lasted = memory.episode >= max(tuning.accept_after, _LEAST_WINDOWS * series.window)
            # A first weekend lasts two days as well.
            if has_lasted and verdict in (ABOVE, BELOW) and not (is_rest_day and usual.like_days == 0):
                accept_level(memory, past, sustained)
                is_stale = True
            if memory.silent and memory.quiet >= max(WEEK, _LEAST_WINDOWS * series.window):
                memories[row] = blank[0]
                # A log that says nothing is away. A value may have come to rest at zero.
                memory.away = math.inf if series.counts else WEEK
                past.fill(np.nan)
                is_stale = True


@kernel
def _say(
    memory: Memory,
    window: Window,
    trial: Trial,
    expected: float,
    floor: float,
    rate: float,
    training: bool,
    is_young: bool,
    series: Series,
    tuning: Tuning,
    judged: np.ndarray,
) -> int:
    """Fill in the judgement, and return the verdict that learning goes by."""
    may_judge_silence = not training and (not is_young or has_watched_a_night(memory))
    is_empty = window.value == 0 and not series.upward_only
    if not is_empty:
        end_quiet(memory, series, tuning)
    silent = is_empty and is_silent(memory, floor, rate, may_judge_silence, series, tuning)
    stuck = not series.counts and is_stuck(memory, window, training or is_young, series, tuning)
    verdict = level_verdict(trial, series)
    conclude(memory, trial, expected, series, tuning.sensitivity, judged)
    judged[LASTED] = memory.episode
    if silent:
        judged[VERDICT], judged[LASTED], judged[SPAN] = (
            SILENCE,
            memory.quiet - series.window,
            memory.silent * series.window,
        )
        judged[SCORE] = max(0.0 if is_young else judged[SCORE], 2 + math.log10(memory.quiet / series.window))
        judged[OBSERVED], judged[SIDE] = 0.0, DOWN
        # A sparse series expects nothing of any one window, but something of many.
        judged[EXPECTED] = judged[EXPECTED] or min(memory.centre, judged[UPPER])
        judged[LOWER] = max(judged[LOWER], min(floor, judged[EXPECTED]) / 10 if floor > 0 else 0)
        return SILENCE
    if training or is_young:
        judged[VERDICT], judged[SCORE] = LEARNING, 0.0
        return LEARNING
    if is_empty and judged[VERDICT] == BELOW and judged[TEST] != JOLT:
        judged[VERDICT], judged[SCORE] = FINE, 0.99
    if stuck and judged[VERDICT] == FINE:
        judged[VERDICT], judged[LASTED] = STUCK, memory.unchanged
        judged[SPAN] = series.window + (memory.episode if memory.episode_verdict == STUCK else 0.0)
        judged[SCORE], judged[OBSERVED] = 1 + math.log10(memory.unchanged / HOUR), window.value
    return STUCK if stuck and verdict == FINE else FINE if is_empty and verdict == BELOW else verdict


@kernel
def _learn(
    memory: Memory,
    window: Window,
    trial: Trial,
    verdict: int,
    expected: float,
    is_special: bool,
    start: float,
    series: Series,
    tuning: Tuning,
) -> None:
    memory.seen += 1
    memory.age += series.window
    memory.signed = max(memory.signed, window.value < 0, window.lowest < 0)
    may_be_silence = verdict == LEARNING and memory.evidence > 0 and has_watched_a_night(memory)
    in_episode = follow_episode(memory, verdict, window.value, expected, trial, series, tuning)
    if not (in_episode or may_be_silence or is_special and verdict != LEARNING):
        learn_level(memory, window, expected, trial, series, tuning)
    memory.nights += series.window * (start % DAY < 5 * HOUR)


@kernel
def _clear(trial: Trial) -> None:
    for test in range(LEVEL_TESTS, TESTS):
        trial.zero[test, UP] = trial.zero[test, DOWN] = math.nan


@kernel
def _span_of(memory: Memory, judged: np.ndarray, windows: int, series: Series) -> float:
    if judged[TEST] == DRIFT:
        return memory.drift_days[int(judged[SIDE])] * DAY
    return series.window * (1 if judged[TEST] in (BLIP, JOLT) else min(windows, memory.recent_count, RECENT))


@kernel
def _turn_to(memory: Memory, past: np.ndarray, day: int, slot: int, scratch: np.ndarray) -> bool:
    """Whether the slot is a new one. What changes slowly is worked out here, and not for every window."""
    if day == memory.day and slot == memory.slot and memory.rest_days:
        return False
    if day > memory.day or not memory.rest_days:
        if memory.seen and day > memory.day:
            last = int(memory.day)
            memory.daily[last % DRIFT_DAYS] = level_of_last_day(past, last + 1, 0, scratch)
            for new in range(max(last + 1, day - seasonal.DAYS + 1), day + 1):
                past[new % seasonal.DAYS].fill(np.nan)
            for skipped in range(max(last + 1, day - DRIFT_DAYS), day):
                memory.daily[skipped % DRIFT_DAYS] = 0
        memory.rest_days = seasonal.learn_week(past, day, scratch)
        review_days(memory, day)
    if memory.last_count and (slot * _REVIEWS_A_DAY % past.shape[1] == 0 or memory.age < 3 * DAY):
        review_misses(memory, past)
    memory.day_level = level_of_last_day(past, day, slot, scratch)
    if day != memory.day or slot != memory.slot:
        memory.slot_seen = 0
    memory.day, memory.slot = max(day, memory.day), slot
    return True


@kernel
def _sustained(memory: Memory, value: float, span: int, scratch: np.ndarray) -> float:
    memory.recent[int(memory.recent_count) % RECENT] = value
    memory.recent_count += 1
    count = min(span, int(memory.recent_count), RECENT)
    for back in range(count):
        scratch[back] = memory.recent[(int(memory.recent_count) - 1 - back) % RECENT]
    return seasonal.median(scratch, count)


@kernel
def _usual_at(before: Usual, now: Usual, after: Usual, position: float) -> Usual:
    """The range takes in the nearer neighbouring slot, since habits do not keep to the minute."""
    if position <= 0:
        now = either(now, before, min(-position, 0.5))
    if position >= 0:
        now = either(now, after, min(position, 0.5))
    # One day proves no habit: it may have been a fault itself.
    return Usual(now.low, now.mean, now.high, now.rise, now.fall, now.like_days if now.like_days > 1 else 0)
