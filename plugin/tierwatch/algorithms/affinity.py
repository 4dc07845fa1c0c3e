"""Affinity propagation (Frey and Dueck, 2007) and its weighted form (Zhang et al., 2014, section 3.2)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tierwatch.algorithms.affinity_messages import pass_messages
from tierwatch.algorithms.jit import kernel

_RETRY_DAMPING = 0.9
_RETRY_PATIENCE = 3  # heavily damped messages move slowly, so they need more iterations to show it
_NOISE = 1e-10  # without it, two items that suit each other equally both defer, or both lead, for ever


@dataclass(frozen=True)
class Clustering:
    """Unpacks as `exemplars, labels`, like scikit-learn's result."""

    exemplars: np.ndarray
    """The items chosen as exemplars, ascending."""
    labels: np.ndarray
    """For each item, an index into `exemplars`."""
    converged: bool = True
    """False when the messages never settled, and the exemplars were chosen greedily instead."""
    iterations: int = 0

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.exemplars, self.labels))


def affinity_propagation(
    similarity: ArrayLike,
    preference: ArrayLike | None = None,
    *,
    damping: float = 0.5,
    max_iter: int = 200,
    convergence_iter: int = 15,
    random_state: int = 0,
) -> Clustering:
    """Choose the exemplars that maximise the sum of each item's similarity to its exemplar.

    `similarity[i, k]` says how well k would stand for i. An exemplar scores its `preference`, by default
    the median similarity. Identical items are folded into one. If the exemplars do not hold still for
    `convergence_iter` iterations, the run is repeated with heavier damping, and then given up for a greedy
    choice.

    >>> x = np.array([0.0, 1, 2, 10, 11, 12])
    >>> affinity_propagation(-np.subtract.outer(x, x) ** 2).exemplars.tolist()
    [1, 4]
    """
    matrix = np.asarray(similarity, dtype=np.float64, order="C")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"similarity must be a square matrix, not of shape {matrix.shape}; "
            "to cluster points, use weighted_affinity_propagation"
        )
    if not 0.5 <= damping < 1:
        raise ValueError("damping must be at least 0.5 and below 1")
    if not len(matrix):
        return Clustering(np.zeros(0, np.int64), np.zeros(0, np.int64))
    chosen = _median(matrix) if preference is None else preference
    preferences = np.full(len(matrix), chosen, dtype=np.float64)
    if not (np.isfinite(matrix).all() and np.isfinite(preferences).all()):
        raise ValueError("similarities and preferences must be finite")
    first, copy_of = _identical_items(matrix, preferences)
    if len(first) < len(matrix):
        copies = np.bincount(copy_of)
        among_copies = (copies - 1) * matrix[first, first]
        matrix = np.ascontiguousarray(matrix[np.ix_(first, first)] * copies[:, None])
        preferences = preferences[first] + among_copies
    folded = _solve(matrix, preferences, float(damping), max_iter, convergence_iter, random_state)
    return _unfold(folded, first, copy_of)


def weighted_affinity_propagation(
    points: ArrayLike,
    weights: ArrayLike | None = None,
    distortions: ArrayLike | None = None,
    penalty: float | None = None,
) -> Clustering:
    """Cluster points that each stand for `weights` items, lying `distortions` (summed squares) around them.

    Joining another point costs weight times squared distance. Being an exemplar costs `penalty` plus the
    point's distortion; the default penalty is the median squared distance between distinct points.
    """
    points = np.asarray(points, dtype=np.float64)
    if points.ndim != 2 or not np.isfinite(points).all():
        raise ValueError("points must be a matrix of finite numbers, one row a point")
    if not len(points):
        return Clustering(np.zeros(0, np.int64), np.zeros(0, np.int64))
    first, copy_of = distinct_rows(points)
    costs = squared_distances(points[first], points[first])
    if penalty is None:
        penalty = median_cost(costs)
    costs *= -np.bincount(copy_of, None if weights is None else np.asarray(weights))[:, None]
    spread = np.zeros(len(first)) if distortions is None else np.bincount(copy_of, np.asarray(distortions))
    return _unfold(_solve(costs, -(penalty + spread), 0.7, 200, 15, seed=0), first, copy_of)


def median_cost(costs: np.ndarray) -> float:
    """The median squared distance between points that differ; 0 if none do."""
    apart = costs[costs > 0]
    return _median(apart) if len(apart) else 0.0


def _median(values: np.ndarray) -> float:
    """`np.median` partitions around several indices, which takes five times as long."""
    half = values.size // 2
    parted = np.partition(values, half, axis=None)
    return float(parted[half] if values.size % 2 else (parted[:half].max() + parted[half]) / 2)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first occurs, and for every row its index among those."""
    seen: dict[bytes, int] = {}
    copy_of = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows + 0.0])  # -0.0 becomes 0.0
    return np.unique(copy_of, return_index=True)[1], copy_of


def _identical_items(matrix: np.ndarray, preferences: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    everyone = np.arange(len(matrix))
    # Copies that would rather be exemplars than join each other must stay apart.
    if len(np.unique(matrix.sum(axis=1))) == len(matrix) or (preferences > matrix.diagonal()).any():
        return everyone, everyone
    return distinct_rows(np.column_stack([matrix, matrix.T, preferences]))


def _unfold(folded: Clustering, first: np.ndarray, copy_of: np.ndarray) -> Clustering:
    return Clustering(first[folded.exemplars], folded.labels[copy_of], folded.converged, folded.iterations)


def _solve(
    matrix: np.ndarray, preferences: np.ndarray, damping: float, max_iter: int, patience: int, seed: int
) -> Clustering:
    if len(matrix) == 1:
        return Clustering(np.zeros(1, np.int64), np.zeros(1, np.int64))
    noise = 1 + _NOISE * np.random.default_rng(seed).random(len(matrix))
    chosen, iterations, converged = pass_messages(matrix, preferences, noise, damping, max_iter, patience)
    if not converged:
        slower = max(damping, _RETRY_DAMPING), _RETRY_PATIENCE * max_iter, _RETRY_PATIENCE * patience
        chosen, more, converged = pass_messages(matrix, preferences, noise, *slower)
        iterations += more
    exemplars = np.flatnonzero(chosen) if converged else _greedy_exemplars(matrix, preferences)
    labels = _assign(matrix, exemplars)
    for cluster in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == cluster)
        within = matrix[np.ix_(members, members)]
        np.fill_diagonal(within, preferences[members])
        exemplars[cluster] = members[within.sum(axis=0).argmax()]
    exemplars.sort()
    return Clustering(exemplars, _assign(matrix, exemplars), converged, iterations)


def _assign(matrix: np.ndarray, exemplars: np.ndarray) -> np.ndarray:
    labels = matrix[:, exemplars].argmax(axis=1)
    labels[exemplars] = np.arange(len(exemplars))
    return labels


def _greedy_exemplars(similarity: np.ndarray, preferences: np.ndarray) -> np.ndarray:
    """Start from the best single exemplar, and add the one that gains most for as long as any gains."""
    matrix = similarity.copy()
    np.fill_diagonal(matrix, preferences)
    chosen = [int(matrix.sum(axis=0).argmax())]
    current = matrix[:, chosen[0]].copy()
    while True:
        gains = np.maximum(matrix - current[:, None], 0)
        gains[chosen] = 0
        np.fill_diagonal(gains, matrix.diagonal() - current)
        totals = gains.sum(axis=0)
        best = int(totals.argmax())
        if totals[best] <= 0:
            return np.sort(chosen)
        current = np.maximum(current, matrix[:, best])
        chosen.append(best)
        current[chosen] = matrix[chosen, chosen]


@kernel
def squared_distances(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """By differences, not dot products, so that equal points are at exactly 0."""
    result = np.zeros((len(rows), len(columns)))
    across = columns.T.copy()
    for i in range(len(rows)):
        for axis in range(rows.shape[1]):
            value = rows[i, axis]
            for k in range(len(columns)):
                result[i, k] += (value - across[axis, k]) ** 2
    return result
