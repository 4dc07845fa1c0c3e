"""Local invariants: an ARX model for every ordered pair of metrics (section 3)."""

import math

import numpy as np

from tierwatch.algorithms.invariants.relation import LAGS
from tierwatch.algorithms.jit import kernel

COLLINEAR = 1e-9
WORTH_A_TERM = 0.85
"""A further term must leave at most this share of the squared error."""


@kernel
def search_pairs(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For [y, x]: the share of y's variance left by the best orders, and those orders (n of y, m of x).

    Also the share that each metric's own past leaves, which a partner has to beat.
    """
    count = len(gram) // (LAGS + 1)
    left, orders, alone = np.ones((count, count)), np.zeros((count, count, 2), np.int8), np.ones(count)
    chosen, errors = np.empty(2 * LAGS + 1, np.int64), np.empty(2 * LAGS + 1)
    factor = np.empty((2 * LAGS + 2, 2 * LAGS + 1))
    for y in range(count):
        for lag in range(LAGS):
            chosen[lag] = (lag + 1) * count + y
        _nested_errors(gram, y, chosen, LAGS, factor, errors)
        alone[y] = errors[LAGS - 1]
        for x in range(count):
            best = math.inf
            for n in range(LAGS + 1 if x != y else 0):
                for lag in range(n):
                    chosen[lag] = (lag + 1) * count + y
                for m in range(LAGS + 1):
                    chosen[n + m] = m * count + x
                _nested_errors(gram, y, chosen, n + LAGS + 1, factor, errors)
                for m in range(LAGS + 1):
                    charged = max(errors[n + m], COLLINEAR) / WORTH_A_TERM ** (n + m)
                    if charged < best:
                        best, left[y, x], orders[y, x, 0], orders[y, x, 1] = charged, errors[n + m], n, m
    return left, orders, alone


@kernel(inline="always")
def _nested_errors(
    gram: np.ndarray, y: int, chosen: np.ndarray, size: int, factor: np.ndarray, errors: np.ndarray
) -> None:
    """errors[k] is what the first k + 1 regressors leave. One Cholesky factor gives them all."""
    error, explained = gram[y, y], factor[-1]
    for i in range(size):
        for j in range(i + 1):
            value = gram[chosen[i], chosen[j]]
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            # The diagonal is kept inverted, and as 0 for a regressor that adds nothing.
            factor[i, j] = value * factor[j, j] if j < i else 1 / math.sqrt(value) if value > COLLINEAR else 0.0
        value = gram[y, chosen[i]]
        for k in range(i):
            value -= factor[i, k] * explained[k]
        explained[i] = value * factor[i, i]
        error -= explained[i] ** 2
        errors[i] = max(error, 0.0)
