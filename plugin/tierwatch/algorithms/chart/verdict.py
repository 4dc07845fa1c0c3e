"""From the tests' measurements to a score, a band and a verdict."""

import math

import numpy as np

from tierwatch.algorithms.chart.state import (
    ABOVE,
    DOWN,
    DRIFT,
    EXPECTED,
    FINE,
    JOLT,
    LOWER,
    NEWNESS,
    OBSERVED,
    SCORE,
    SIDE,
    TEST,
    TESTS,
    UP,
    UPPER,
    VERDICT,
    Memory,
    Series,
    Trial,
    square,
)
from tierwatch.algorithms.jit import kernel

_MOST_KNOWN = 0.9


@kernel
def level_verdict(trial: Trial, series: Series) -> int:
    """What learning goes by: the tests of the level, at the default sensitivity."""
    verdict, worst = FINE, 1.0
    for test in range(JOLT):
        for side in range(1 if series.upward_only else 2):
            if not math.isnan(trial.zero[test, side]) and trial.excess[test, side] >= worst * trial.allowed[test, side]:
                verdict, worst = ABOVE + side, trial.excess[test, side] / trial.allowed[test, side]
    return verdict


@kernel
def conclude(
    memory: Memory, trial: Trial, expected: float, series: Series, sensitivity: float, judged: np.ndarray
) -> None:
    """The band is what every test allows, so the figure of the test that fires always lies outside it."""
    judged[SCORE] = judged[NEWNESS] = judged[TEST] = judged[SIDE] = 0.0
    lower, upper = -math.inf, math.inf
    for test in range(TESTS):
        for side in (UP, DOWN):
            base, excess, sign = trial.zero[test, side], trial.excess[test, side], 1 - 2 * side
            if math.isnan(base):
                continue
            known = min(trial.known[test, side], _MOST_KNOWN * trial.allowed[test, side])
            allowed = known + (trial.allowed[test, side] - known) / sensitivity
            # A day's level may pass the drift limit; a busy hour of it is free to.
            if test != DRIFT or excess >= allowed:
                limit = base + sign * allowed if test == JOLT else square(base + sign * allowed)
                lower, upper = (lower, min(upper, limit)) if side == UP else (max(lower, limit), upper)
            if side == DOWN and series.upward_only:
                continue
            if test != JOLT:
                judged[NEWNESS] = max(judged[NEWNESS], (excess - known) / (allowed - known))
            if excess > judged[SCORE] * allowed:
                judged[SCORE], judged[TEST], judged[SIDE] = excess / allowed, test, side
                judged[OBSERVED] = base + sign * excess if test == JOLT else square(base + sign * excess)
    if not memory.signed:
        lower = max(lower, 0.0)
    if lower > upper:
        lower = upper = upper if judged[SIDE] == UP else lower
    judged[LOWER], judged[UPPER], judged[EXPECTED] = lower, upper, min(max(expected, lower), upper)
    judged[VERDICT] = FINE if judged[SCORE] < 1 else ABOVE + judged[SIDE]
