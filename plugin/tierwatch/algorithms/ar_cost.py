"""The code length of an autoregressive segment (Éltető, Germain-Renaud, Bondon and Sebag, section 4.1)."""

import math
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.jit import kernel

MAX_ORDER = 20
SHORTEST = np.array([10, 10, 12, 14, 16, 18, 20, *[25] * 4, *[50] * 10])
"""The fewest points that a segment of each order may have."""

_FLOOR = 1e-8  # of the whole series' variance: a run of exact zeros must not cost minus infinity
_BLOCK = 128


class Costs(NamedTuple):
    """Running sums from which any segment's cost follows."""

    sums: np.ndarray
    products: np.ndarray
    """[k, i]: the sum of y[t] * y[t + k] over t < i."""
    surcharge: np.ndarray
    """[p, n]: the factor on the variance that stands for what order p costs in a segment of n, if it may."""
    floor: float


def prepare(y: np.ndarray, max_order: int) -> Costs:
    y, n = y - y.mean(), len(y)
    products = np.zeros((max_order + 1, n + 1))
    for lag in range(min(max_order + 1, n)):
        products[lag, 1 : n + 1 - lag] = np.cumsum(y[: n - lag] * y[lag:])
    orders, lengths = np.arange(max_order + 1)[:, None], np.maximum(np.arange(n + 1), 1)
    parameters = np.log(np.maximum(orders, 1)) + (orders + 2) / 2 * np.log(lengths)
    allowed = lengths >= np.minimum(SHORTEST[: max_order + 1, None], np.where(orders == 0, n, n + 1))
    surcharge = np.where(allowed, np.exp(2 * parameters / lengths), np.inf)
    return Costs(np.append(0, np.cumsum(y)), products, surcharge, max(_FLOOR * float(y.var()), 1e-300))


@kernel(error_model="numpy")
def costs_ending_at(costs: Costs, end: int, lengths: np.ndarray, orders: np.ndarray) -> None:
    """Fill in the best code length and order of each segment [start, end), by Levinson's recursion.

    The inner loops run over many starts at once, so that they compile to vector instructions.
    """
    most, sums = len(costs.products) - 1, costs.sums
    covariance, phi = np.empty((most + 1, _BLOCK)), np.empty((most + 1, _BLOCK))
    size, mean, variance, reflection, best = np.empty((5, _BLOCK))
    for first in range(0, end, _BLOCK):
        count = min(_BLOCK, end - first)
        top = min(most, end - first - 1)
        for i in range(count):
            size[i] = end - first - i
            mean[i] = (sums[end] - sums[first + i]) / size[i]
        for k in range(top + 1):
            row, products, early, late = covariance[k], costs.products[k, first:], sums[first:], sums[first + k :]
            whole, edges = costs.products[k, end - k], sums[end - k] + sums[end]
            for i in range(min(count, end - first - k)):
                centring = mean[i] * (mean[i] * (size[i] - k) - edges + early[i] + late[i])
                row[i] = (whole - products[i] + centring) / size[i]
        for i in range(count):
            variance[i] = max(covariance[0, i], costs.floor)
            best[i], orders[first + i] = variance[i] * costs.surcharge[0, end - first - i], 0
        for p in range(1, top + 1):
            for i in range(count):
                reflection[i] = covariance[p, i]
            for j in range(1, p):
                weights, row = phi[j], covariance[p - j]
                for i in range(count):
                    reflection[i] -= weights[i] * row[i]
            for i in range(count):
                reflection[i] = min(1.0, max(-1.0, reflection[i] / variance[i]))
                variance[i] = max(variance[i] * (1 - reflection[i] ** 2), costs.floor)
                phi[p, i] = reflection[i]
            for j in range(1, p // 2 + 1):
                low, high = phi[j], phi[p - j]
                for i in range(count):
                    low[i], high[i] = low[i] - reflection[i] * high[i], high[i] - reflection[i] * low[i]
            for i in range(count):
                charged = variance[i] * costs.surcharge[p, end - first - i]
                if charged < best[i]:
                    best[i], orders[first + i] = charged, p
        for i in range(count):
            lengths[first + i] = size[i] / 2 * math.log(2 * math.pi * best[i])
