"""How firm a model's breakpoints are, and which of them several series share."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median_low
from typing import TypeVar

import numpy as np

from tierwatch.algorithms.ar_cost import MAX_ORDER
from tierwatch.algorithms.piecewise_ar import PiecewiseAR, auto_parm

Owner = TypeVar("Owner", bound=Hashable)

RESOLUTION = 10
"""The shortest segment, and so the least distance at which two breakpoints differ."""


@dataclass(frozen=True)
class Voted:
    position: int
    frequency: float
    """The share of the resampled series that have it."""
    order: int
    """Of the segment that it starts, by majority."""


def bootstrap(model: PiecewiseAR, samples: int = 10, max_order: int = MAX_ORDER, seed: int = 0) -> list[Voted]:
    """Segment series drawn from the model's resampled residuals, and pool their breakpoints."""
    random = np.random.default_rng(seed)
    fits = [auto_parm(model.sample(random), max_order) for _ in range(samples)]
    orders = {(i, segment.start): segment.order for i, fit in enumerate(fits) for segment in fit.segments}
    return [
        Voted(
            median_low(position for _, position in cluster),
            len({sample for sample, _ in cluster}) / samples,
            Counter(orders[member] for member in cluster).most_common(1)[0][0],
        )
        for cluster in shared_breakpoints({i: fit.breakpoints for i, fit in enumerate(fits)})
    ]


def shared_breakpoints(
    breakpoints: Mapping[Owner, Sequence[int]], cutoff: float = RESOLUTION
) -> list[list[tuple[Owner, int]]]:
    """Clusters of (owner, position) by centroid linkage, which on a line only ever joins neighbours.

    No cluster holds two breakpoints of one owner.
    """
    points = sorted(((owner, at) for owner, own in breakpoints.items() for at in own), key=lambda point: point[1])
    clusters, centres = [[point] for point in points], [float(at) for _, at in points]
    gaps = np.diff(centres).tolist()
    while gaps and min(gaps) < cutoff:
        i = gaps.index(min(gaps))
        if {owner for owner, _ in clusters[i]} & {owner for owner, _ in clusters[i + 1]}:
            gaps[i] = np.inf
            continue
        clusters[i : i + 2] = [clusters[i] + clusters[i + 1]]
        centres[i : i + 2] = [float(np.mean([at for _, at in clusters[i]]))]
        del gaps[i]
        for near in range(max(0, i - 1), min(i + 1, len(gaps))):
            gaps[near] = centres[near + 1] - centres[near]
    return clusters
