"""StrAP's work on each item. Equation numbers are those of Zhang, Furtlehner, Germain-Renaud and Sebag (2014)."""

import math
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms import page_hinkley
from tierwatch.algorithms.jit import kernel

POSITION, WEIGHT, DISTORTION, VISITED = range(4)
"""The columns that describe an exemplar or an outlier."""

TIME, WAITING, LAST_OUTLIER = range(3)
"""The counters: items seen, outliers since the last rebuild, and when the last came."""

BY_SIZE, BY_RATE = -1, -2


class Parameters(NamedTuple):
    epsilon: float
    window: float
    test: int
    """BY_SIZE, BY_RATE, or an index into `page_hinkley.THRESHOLDS`."""
    factor: float
    handover: float
    """What a challenger must have gained to take an exemplar's place; infinite if none may."""


class Challengers(NamedTuple):
    """For each exemplar, a recent item of its cluster, and how much better it would have served since."""

    points: np.ndarray
    positions: np.ndarray
    gains: np.ndarray


class Reservoir(NamedTuple):
    points: np.ndarray
    facts: np.ndarray
    distances: np.ndarray
    gaps: np.ndarray
    """Rings over the latest outliers: the distance to the nearest exemplar, and the items since the one before."""
    test: np.ndarray


@kernel
def absorb(
    X: np.ndarray,
    across: np.ndarray,
    facts: np.ndarray,
    challengers: Challengers,
    reservoir: Reservoir,
    counters: np.ndarray,
    parameters: Parameters,
    assigned: np.ndarray,
) -> tuple[int, bool]:
    """Take rows until a restart is due, and say how many that was. `across` has a column for each exemplar."""
    squares = np.empty(across.shape[1])
    for row in range(len(X)):
        now = counters[TIME]
        counters[TIME] += 1
        squares[:] = 0
        for axis in range(X.shape[1]):
            value = X[row, axis]
            for k in range(len(squares)):
                squares[k] += (value - across[axis, k]) ** 2
        nearest = int(squares.argmin())
        fits = squares[nearest] <= parameters.epsilon**2
        changed = parameters.test == BY_RATE and page_hinkley.observe(reservoir.test, 1.0 * fits, 0, parameters.factor)
        if fits:
            _visit(facts[nearest], squares[nearest], now, parameters.window)
            assigned[row] = facts[nearest, POSITION]
            if _challenge(X[row], squares[nearest], now, challengers, nearest) > parameters.handover:
                for axis in range(X.shape[1]):
                    across[axis, nearest] = challengers.points[nearest, axis]
                facts[nearest, POSITION], challengers.gains[nearest] = challengers.positions[nearest], 0.0
        elif _hold(X[row], math.sqrt(squares[nearest]), now, reservoir, counters, parameters) or changed:
            return row + 1, True
    return len(X), False


@kernel(inline="always")
def _visit(exemplar: np.ndarray, square: float, now: int, window: float) -> None:
    """Eq. 5."""
    kept, weight = window / (window + now - exemplar[VISITED]), exemplar[WEIGHT]
    exemplar[WEIGHT] = weight * (kept + 1 / (weight + 1))
    exemplar[DISTORTION] = exemplar[DISTORTION] * kept + weight / (weight + 1) * square
    exemplar[VISITED] = now


@kernel(inline="always")
def _challenge(x: np.ndarray, square: float, now: int, challengers: Challengers, k: int) -> float:
    gain = 0.0
    if challengers.gains[k] > 0:
        gain = challengers.gains[k] + square
        for axis in range(len(x)):
            gain -= (x[axis] - challengers.points[k, axis]) ** 2
    if gain <= 0:
        for axis in range(len(x)):
            challengers.points[k, axis] = x[axis]
        challengers.positions[k], gain = now, square
    challengers.gains[k] = gain
    return gain


@kernel
def _hold(
    x: np.ndarray, distance: float, now: int, reservoir: Reservoir, counters: np.ndarray, parameters: Parameters
) -> bool:
    held = counters[WAITING]
    slot, ring = held % len(reservoir.points), held % len(reservoir.distances)
    for axis in range(len(x)):
        reservoir.points[slot, axis] = x[axis]
    own = reservoir.facts[slot]
    own[POSITION], own[WEIGHT], own[DISTORTION], own[VISITED] = now, 1.0, 0.0, now
    reservoir.distances[ring], reservoir.gaps[ring] = distance, max(1, now - counters[LAST_OUTLIER])
    counters[WAITING], counters[LAST_OUTLIER] = held + 1, now
    if parameters.test >= 0 and held + 1 >= len(reservoir.distances):
        spread = page_hinkley.weighted_spread(reservoir.distances, reservoir.gaps)
        if page_hinkley.observe(reservoir.test, spread, parameters.test, parameters.factor):
            return True
    return held + 1 >= len(reservoir.points)
