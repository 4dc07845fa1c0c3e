"""Piecewise autoregressive models of least description length, found exactly by dynamic programming."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tierwatch.algorithms import ar_cost
from tierwatch.algorithms.jit import kernel

_USUAL_SEGMENTS = 16


@dataclass(frozen=True)
class Segment:
    """y[t] - mean = sum of coefficients[k] * (y[t - k - 1] - mean), plus noise of this variance."""

    start: int
    end: int
    mean: float
    coefficients: np.ndarray
    variance: float
    residuals: np.ndarray

    @property
    def order(self) -> int:
        return len(self.coefficients)

    @property
    def ljung_box_p(self) -> float:
        """Small when the residuals are still correlated, which means that the model does not fit."""
        from scipy.special import chdtrc

        n, centred = len(self.residuals), self.residuals - self.residuals.mean()
        lags = np.arange(1, min(n - 1, max(self.order + 1, min(20, n // 4))) + 1)
        if not centred.any() or len(lags) <= self.order:
            return 1.0
        correlations = np.array([centred[:-lag] @ centred[lag:] for lag in lags]) / (centred @ centred)
        return float(chdtrc(len(lags) - self.order, n * (n + 2) * (correlations**2 / (n - lags)).sum()))


@dataclass(frozen=True)
class PiecewiseAR:
    segments: list[Segment]
    code_length: float

    @property
    def breakpoints(self) -> list[int]:
        """The first index of each later segment."""
        return [segment.start for segment in self.segments[1:]]

    @property
    def orders(self) -> list[int]:
        return [segment.order for segment in self.segments]

    def sample(self, seed: int | np.random.Generator = 0, gaussian: bool = False) -> np.ndarray:
        """A synthetic series, driven by each segment's own residuals, resampled, or else by Gaussian noise."""
        random, parts = np.random.default_rng(seed), []
        for segment in self.segments:
            size = segment.end - segment.start + 50 * bool(segment.order)
            pool = segment.residuals - segment.residuals.mean()
            noise = random.normal(0, math.sqrt(segment.variance), size) if gaussian else random.choice(pool, size)
            parts.append(segment.mean + _filter(segment.coefficients, noise)[segment.start - segment.end :])
        return np.concatenate(parts)


def auto_parm(y: ArrayLike, max_order: int = ar_cost.MAX_ORDER) -> PiecewiseAR:
    """The segmentation and orders with the shortest code. Time grows with the square of the length.

    >>> noise = np.random.default_rng(0).normal(size=200)
    >>> auto_parm(noise * np.repeat([1, 30], 100)).breakpoints
    [100]
    """
    series = np.asarray(y, dtype=float)
    if series.ndim != 1 or not len(series) or not np.isfinite(series).all():
        raise ValueError("y must be a series of finite numbers; fill or cut out the gaps")
    if not 0 <= max_order <= ar_cost.MAX_ORDER:
        raise ValueError(f"max_order must be between 0 and {ar_cost.MAX_ORDER}")
    n, costs = len(series), ar_cost.prepare(series, max_order)
    totals, choices, needed = _search(costs, _USUAL_SEGMENTS)
    if needed > _USUAL_SEGMENTS:
        totals, choices, _ = _search(costs, needed)
    counts = np.arange(len(totals))
    lengths = totals[:, n] + counts * math.log(n) + np.log(np.maximum(counts - 1, 1))
    segments, end = [], n
    for count in range(int(lengths.argmin()), 0, -1):
        start, order = choices[count, end].tolist()
        segments.append(fit_segment(series, start, end, order))
        end = start
    return PiecewiseAR(segments[::-1], float(lengths.min()))


@kernel
def _search(costs: ar_cost.Costs, most: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The least cost of each prefix in each number of segments, with the last one's start and order.

    The term log m only ever favours fewer segments, so the best number without it bounds the number needed.
    """
    n = len(costs.sums) - 1
    totals, choices = np.full((most + 1, n + 1), np.inf), np.zeros((most + 1, n + 1, 2), np.int64)
    free, free_count = np.full(n + 1, np.inf), np.zeros(n + 1, np.int64)
    totals[0, 0] = free[0] = 0.0
    lengths, orders = np.empty(n), np.empty(n, np.int64)
    for end in range(1, n + 1):
        ar_cost.costs_ending_at(costs, end, lengths, orders)
        start = _cheapest(free, lengths, end)
        free[end], free_count[end] = free[start] + lengths[start] + math.log(n), free_count[start] + 1
        for count in range(1, most + 1):
            start = _cheapest(totals[count - 1], lengths, end)
            totals[count, end] = totals[count - 1, start] + lengths[start]
            choices[count, end, 0], choices[count, end, 1] = start, orders[start]
    return totals, choices, free_count[n]


@kernel(inline="always")
def _cheapest(before: np.ndarray, lengths: np.ndarray, end: int) -> int:
    best, least = 0, math.inf
    for start in range(end):
        if before[start] + lengths[start] < least:
            best, least = start, before[start] + lengths[start]
    return best


def fit_segment(y: np.ndarray, start: int, end: int, order: int) -> Segment:
    """By the Yule-Walker equations."""
    mean, n = float(y[start:end].mean()), end - start
    centred = y[start:end] - mean
    covariance = np.array([centred[: n - lag] @ centred[lag:] for lag in range(order + 1)]) / n
    toeplitz = covariance[np.abs(np.subtract.outer(np.arange(order), np.arange(order)))]
    phi = np.linalg.lstsq(toeplitz, covariance[1:], rcond=None)[0] if order else np.zeros(0)
    residuals = np.convolve(centred, np.append(1, -phi), "valid")
    return Segment(start, end, mean, phi, max(0.0, float(covariance[0] - phi @ covariance[1:])), residuals)


@kernel
def _filter(coefficients: np.ndarray, noise: np.ndarray) -> np.ndarray:
    series = noise.copy()
    for t in range(len(series)):
        for lag in range(min(t, len(coefficients))):
            series[t] += coefficients[lag] * series[t - lag - 1]
    return series
