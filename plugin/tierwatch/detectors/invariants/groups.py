"""The metrics that are judged together."""

from collections.abc import Mapping

import numpy as np

from tierwatch.detectors.invariants.model import InvariantModel

_SEVERAL = 3
_SHARE = 0.05

Groups = dict[str, np.ndarray]
"""For each place, positions among the model's metrics."""


def by_place(model: InvariantModel, places: Mapping[str, str]) -> Groups:
    """Copies are left out, and places with too few metrics are pooled."""
    groups: dict[str, list[int]] = {"": []}
    copies = set(model.duplicates)
    for metric, name in enumerate(model.names):
        if name not in copies:
            groups.setdefault(places.get(name, ""), []).append(metric)
    for place in [place for place, metrics in groups.items() if place and len(metrics) < _SEVERAL]:
        groups[""] += groups.pop(place)
    return {place: np.array(metrics) for place, metrics in groups.items() if len(metrics) >= _SEVERAL}


def reached_by_several(figures: np.ndarray, metrics: np.ndarray, more: int = 0) -> np.ndarray:
    """For each row, what three of these metrics reach, and `more`; of very many, one in twenty."""
    return np.sort(figures.take(metrics, axis=1))[:, -max(_SEVERAL + more, int(_SHARE * len(metrics)))]
