"""Which metrics are behind the broken invariants."""

import math
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.invariants.monitor import Packed
from tierwatch.algorithms.jit import kernel

_MOST_WEIGHT = 3.0


class Blame(NamedTuple):
    """Each has a row a window and a column a metric."""

    jaccard: np.ndarray
    """Eq. 33: the metric's broken invariants over those that are broken or its own."""
    moves: np.ndarray
    """How much of the broken invariants' residuals its own move accounts for."""
    strain: np.ndarray
    """The strain that a quarter of its invariants reach; NaN if none of them can be judged."""


def blame(packed: Packed, relations_of: list[list[int]], strain: np.ndarray, moved: np.ndarray) -> Blame:
    """`moved` is how far each metric has left the common load, which tells apart the members of one relation."""
    starts = np.cumsum([0, *map(len, relations_of)])
    flat = np.array([relation for relations in relations_of for relation in relations], np.int64)
    jaccard, quartiles = _by_metric(np.abs(strain), starts, flat)
    return Blame(jaccard, _moves(packed, strain, moved), quartiles)


def off_load(values: np.ndarray, means: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Each value, less its mean scaled by the load: the median over `responses` of value to mean."""
    responses = np.unique(responses)
    responses = responses[means[responses] != 0]
    if not len(responses):
        return np.nan_to_num(values - means)
    ratios = np.sort(values[:, responses] / means[responses], axis=1)
    known, rows = (~np.isnan(ratios)).sum(axis=1), np.arange(len(values))
    load = (ratios[rows, (known - 1) // 2] + ratios[rows, known // 2]) / 2
    moved = values - means * np.where(known, load, 1)[:, None]
    return np.where(np.isnan(moved), 0, moved)


@kernel
def _by_metric(strain: np.ndarray, starts: np.ndarray, relations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    jaccard, quartiles = np.zeros((len(strain), len(starts) - 1)), np.full((len(strain), len(starts) - 1), np.nan)
    ordered = np.empty(strain.shape[1])
    for row in range(len(strain)):
        broken = 0
        for value in strain[row]:
            broken += value > 1
        for metric in range(len(starts) - 1):
            known = both = 0
            for entry in range(starts[metric], starts[metric + 1]):
                value = strain[row, relations[entry]]
                if not math.isnan(value):
                    place = known
                    while place and ordered[place - 1] > value:
                        ordered[place] = ordered[place - 1]
                        place -= 1
                    ordered[place] = value
                    known, both = known + 1, both + (value > 1)
            if known:
                below, part = 3 * (known - 1) // 4, 3 * (known - 1) % 4 / 4
                quartiles[row, metric] = (1 - part) * ordered[below] + part * ordered[min(below + 1, known - 1)]
                jaccard[row, metric] = both / (starts[metric + 1] - starts[metric] + broken - both)
    return jaccard, quartiles


@kernel
def _moves(packed: Packed, strain: np.ndarray, moved: np.ndarray) -> np.ndarray:
    moves = np.zeros(moved.shape)
    for row in range(len(strain)):
        for i, response in enumerate(packed.responses):
            if not abs(strain[row, i]) > 1:
                continue
            sign = math.copysign(1.0, strain[row, i])
            total = response_push = max(0.0, sign * moved[row, response])
            for term in range(packed.starts[i], packed.starts[i + 1]):
                total += max(0.0, -sign * packed.coefficients[term] * moved[row, packed.metrics[term]])
            weight = min(abs(strain[row, i]), _MOST_WEIGHT) / max(total, 1e-300)
            moves[row, response] += weight * response_push
            for term in range(packed.starts[i], packed.starts[i + 1]):
                metric = packed.metrics[term]
                moves[row, metric] += weight * max(0.0, -sign * packed.coefficients[term] * moved[row, metric])
    return moves
