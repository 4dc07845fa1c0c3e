"""Capacity planning: given the load on some metrics, what the metrics linked to them settle at."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

_DETERMINED = 0.02


@dataclass(frozen=True)
class Balance:
    """A relation at rest: the sum of weight times metric is `constant`."""

    weights: Mapping[str, float]
    constant: float
    fitness: float


def settle(
    balances: Sequence[Balance], given: Mapping[str, float], usual: Mapping[str, float]
) -> dict[str, tuple[float, str]]:
    """Each linked metric's value, and how it was found.

    The best relations with one unknown are solved first. Where only relations with several are left, as among
    the hosts behind a balancer, those metrics are taken to keep their usual proportions.
    """
    known = dict(given)
    found: dict[str, tuple[float, str]] = {}
    waiting = sorted(balances, key=lambda balance: -balance.fitness)
    while True:
        waiting = [balance for balance in waiting if balance.weights.keys() - known.keys()]
        linked = [balance for balance in waiting if balance.weights.keys() & known.keys()]
        if not linked:
            return found
        balance = min(linked, key=lambda balance: len(balance.weights.keys() - known.keys()))
        waiting.remove(balance)
        unknown = [name for name in balance.weights if name not in known]
        shares = np.array([usual[name] if len(unknown) > 1 else 1.0 for name in unknown])
        weight = float(shares @ [balance.weights[name] for name in unknown])
        sizes = {name: abs(own * usual[name]) for name, own in balance.weights.items()}
        # Solving for a term that hardly counts would only magnify the noise in the others.
        if not weight or sum(sizes[name] for name in unknown) < _DETERMINED * max(sizes.values()):
            continue
        sources = [name for name in balance.weights if name in known]
        rest = balance.constant - sum(balance.weights[name] * known[name] for name in sources)
        for name, value in zip(unknown, (shares * rest / weight).tolist(), strict=True):
            known[name] = value
            found[name] = (value, f"from {', '.join(sources)}" + ", at its usual share" * (len(unknown) > 1))
