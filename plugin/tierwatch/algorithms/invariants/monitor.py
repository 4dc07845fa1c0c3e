"""Checks rows against a trained model, one at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.invariants.relation import LAGS, Relation
from tierwatch.algorithms.jit import kernel

_CLIP, _CAP = 3.0, 50.0
_LEVEL_WEIGHT = 2.0
_SCORE_SMOOTHING, _SUSPECT_SMOOTHING = 4.0, 2.0


class Packed(NamedTuple):
    """Relations as flat arrays: the terms of relation i are those from `starts[i]` to `starts[i + 1]`."""

    responses: np.ndarray
    starts: np.ndarray
    metrics: np.ndarray
    lags: np.ndarray
    coefficients: np.ndarray
    figures: np.ndarray
    """Intercept, fitness, confidence and threshold."""


def pack(relations: Sequence[Relation]) -> Packed:
    def joined(name: str, kind: type) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(getattr(relation, name) for relation in relations)]).astype(kind)

    return Packed(
        np.array([relation.response for relation in relations], np.int64),
        np.cumsum([0, *(len(relation.metrics) for relation in relations)]),
        joined("metrics", np.int64),
        joined("lags", np.int64),
        joined("coefficients", float),
        np.array([(r.intercept, r.fitness, r.confidence, r.threshold) for r in relations], float).reshape(-1, 4),
    )


def unpack(packed: Packed) -> list[Relation]:
    spans = map(slice, packed.starts[:-1], packed.starts[1:])
    return [
        Relation(response, packed.metrics[own], packed.lags[own], packed.coefficients[own], *figures)
        for response, own, figures in zip(packed.responses.tolist(), spans, packed.figures.tolist(), strict=True)
    ]


@kernel
def check(values: np.ndarray, packed: Packed, peaks: np.ndarray, shadows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the rows from LAGS on: each relation's expected response, and its residual over its threshold.

    Noise grows with load, so beyond the `peaks` seen in training the threshold grows too. A broken relation's
    own past is replaced by what it expected (`shadows`), or it would absorb a lasting fault after one step.
    Lags often only average out noise, and trail a jump in load; so a relation that holds at rest is not broken.
    """
    expected, strain = np.empty((2, len(values) - LAGS, len(packed.responses)))
    for row in range(LAGS, len(values)):
        for i, response in enumerate(packed.responses):
            total, at_rest, own_share, load = packed.figures[i, 0], packed.figures[i, 0], 0.0, 1.0
            for term in range(packed.starts[i], packed.starts[i + 1]):
                metric, lag = packed.metrics[term], packed.lags[term]
                value = values[row - lag, metric]
                if metric == response and not math.isnan(shadows[i, lag - 1]):
                    value = shadows[i, lag - 1]
                total += packed.coefficients[term] * value
                own_share += packed.coefficients[term] * (metric == response)
                at_rest += packed.coefficients[term] * values[row, metric] * (metric != response)
            actual = values[row, response]
            if peaks[response] > 0:
                load = max(load, min(abs(actual), abs(total)) / peaks[response])
            threshold = max(packed.figures[i, 3] * load**1.5, 1e-300)
            for lag in range(LAGS - 1, 0, -1):
                shadows[i, lag] = shadows[i, lag - 1]
            shadows[i, 0] = total if abs(actual - total) > threshold and abs(total) < 100 * peaks[response] else np.nan
            if own_share < 0.95 and abs(actual - at_rest / (1 - own_share)) < abs(actual - total):
                total = at_rest / (1 - own_share)
            expected[row - LAGS, i], strain[row - LAGS, i] = total, (actual - total) / threshold
    return expected, strain


@kernel
def remove_drift(series: np.ndarray, drift: np.ndarray, spread: np.ndarray, memory: float) -> np.ndarray:
    """Subtract a slow mean, which a fault can move only a little at a time."""
    result = np.empty_like(series)
    for row in range(len(series)):
        for j in range(series.shape[1]):
            result[row, j] = gap = series[row, j] - drift[j]
            if not math.isnan(gap):
                drift[j] += min(max(gap, -_CLIP * spread[j]), _CLIP * spread[j]) / memory
    return result


@kernel
def strangeness(
    residuals: np.ndarray, levels: np.ndarray, freedom: np.ndarray, smoothed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From z-scores: each row's score, how far each metric stands out, and its square that entered the score.

    A level counts as far as its metric is free of the others, so load that the relations explain scores
    nothing. `smoothed` carries the metrics' figures, and last the score, from call to call.
    """
    scores, standing = np.empty(len(residuals)), np.empty_like(residuals)
    squares = np.full(residuals.shape, np.nan)
    for row in range(len(residuals)):
        total, known = 0.0, 0
        for j in range(residuals.shape[1]):
            level, own = abs(levels[row, j]), 0.0
            if not math.isnan(level):
                residual = 0.0 if math.isnan(residuals[row, j]) else abs(residuals[row, j])
                square = min(residual, _CAP) ** 2 + _LEVEL_WEIGHT * min(level * freedom[j], _CAP) ** 2
                squares[row, j] = square / (1 + _LEVEL_WEIGHT)
                total += squares[row, j]
                known, own = known + 1, level + 0.1 * residual
            smoothed[j] += (own - smoothed[j]) / _SUSPECT_SMOOTHING
            standing[row, j] = smoothed[j]
        smoothed[-1] += (math.sqrt(total / max(known, 1)) - smoothed[-1]) / _SCORE_SMOOTHING
        scores[row] = smoothed[-1]
    return scores, standing, squares
