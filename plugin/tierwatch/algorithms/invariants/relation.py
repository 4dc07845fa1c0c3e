"""A linear relation between metrics, and how well it fits."""

from dataclasses import dataclass

import numpy as np

LAGS = 2
"""The longest lag of any term."""


@dataclass(frozen=True)
class Relation:
    """response[t] = intercept + sum of coefficients[i] * metrics[i][t - lags[i]]."""

    response: int
    metrics: np.ndarray
    lags: np.ndarray
    coefficients: np.ndarray
    intercept: float
    fitness: float = 0.0
    confidence: float = 1.0
    threshold: float = 0.0
    """The residual beyond which it is broken."""

    @property
    def partners(self) -> list[int]:
        return sorted(set(self.metrics.tolist()) - {self.response})

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """For the rows of `values` from LAGS on."""
        return (
            values[LAGS:, self.response] - self.intercept - terms(values, self.metrics, self.lags) @ self.coefficients
        )


def terms(values: np.ndarray, metrics: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """A column for each term, from row LAGS on. Fastest when `values` is stored column by column."""
    table = np.empty((len(values) - LAGS, len(metrics)), order="F")
    for term, (metric, lag) in enumerate(zip(metrics.tolist(), lags.tolist(), strict=True)):
        table[:, term] = values[LAGS - lag : len(values) - lag, metric]
    return table


def fitness(sse: np.ndarray | float, sst: np.ndarray | float) -> np.ndarray:
    """Eq. 6: 100 for a perfect fit, 0 for none better than the mean."""
    return 100 * (1 - np.sqrt(np.maximum(sse, 0) / sst))


def lagged_gram(values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The correlations among all metrics at all lags, over the usable rows from LAGS on.

    Metric j at lag k is row `k * metrics + j`. This one matrix serves every pair and every response.
    """
    rows = LAGS + np.flatnonzero(usable)
    stacked = np.vstack([values.T.take(rows - lag, axis=1) for lag in range(LAGS + 1)])
    stacked -= stacked.mean(axis=1, keepdims=True)
    gram = stacked @ stacked.T
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    gram /= norms
    gram /= norms[:, None]
    return gram
