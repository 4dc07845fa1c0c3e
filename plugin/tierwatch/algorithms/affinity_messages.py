"""The message passing of affinity propagation, storing only the messages that matter.

Item i looks only at its two best offers, availability plus similarity. Availabilities are never positive,
so a candidate k less similar than the second best offer has never been among them. Its messages then have
a closed form: the responsibility is negative and follows from s(i, k) and one number for the row, and the
availability is the same for all such rows. The pair sleeps until the row's offers sink to it, and wakes
with the messages it would have had. The result is that of the dense algorithm.
"""

import numpy as np

from tierwatch.algorithms.jit import kernel

_WAKE_MARGIN = 0.15  # waking a little too much saves scanning the row again at the next iteration


@kernel
def pass_messages(
    similarity: np.ndarray,
    preferences: np.ndarray,
    noise: np.ndarray,
    damping: float,
    max_iter: int,
    patience: int,
) -> tuple[np.ndarray, int, bool]:
    """Which items are exemplars, the iterations run, and whether they held still for `patience` of them.

    Column k is multiplied by `noise[k]`, and the diagonal is replaced by `preferences`.
    """
    n = len(similarity)
    # The awake pairs of row i fill its first awake[i] slots; slot 0 is the pair (i, i).
    columns = np.empty((n, n), np.uint32)
    pairs = np.empty((n, n, 3))
    awake = np.ones(n, np.int64)
    asleep_below = np.full(n, np.inf)
    for i in range(n):
        columns[i, 0] = i
        pairs[i, 0, 0], pairs[i, 0, 1], pairs[i, 0, 2] = preferences[i] * noise[i], 0.0, 0.0
    # A sleeping pair has responsibility `gain * s(i, k) - row_offer[i]` and availability `offered[k]`.
    gain, row_offer, offered = 0.0, np.zeros(n), np.zeros(n)
    support, next_support = np.zeros(n), np.zeros(n)
    chosen = np.zeros(n, np.bool_)
    fresh = 1 - damping
    steady = 0
    for iteration in range(1, max_iter + 1):
        for k in range(n):
            offered[k] = damping * offered[k] + fresh * min(support[k], 0.0)
            next_support[k] = 0.0
        for i in range(n):
            column, row = columns[i], pairs[i]
            row[0, 2] = damping * row[0, 2] + fresh * (support[i] - row[0, 1])
            best, first, second = 0, row[0, 0] + row[0, 2], -np.inf
            for slot in range(1, awake[i]):
                from_others = support[column[slot]] - max(row[slot, 1], 0.0)
                row[slot, 2] = damping * row[slot, 2] + fresh * min(from_others, 0.0)
                best, first, second = _rank(row[slot, 0] + row[slot, 2], slot, best, first, second)
            if second < asleep_below[i]:
                reach = _second_offer(similarity[i], noise, offered, i, asleep_below[i], first, second)
                reach -= _WAKE_MARGIN * abs(reach)
                for k in range(n):
                    value = similarity[i, k] * noise[k]
                    if (reach <= value) & (value < asleep_below[i]) & (k != i):
                        slot = awake[i]
                        awake[i] += 1
                        column[slot] = k
                        row[slot, 0], row[slot, 1] = value, gain * value - row_offer[i]
                        row[slot, 2] = offered[k]
                        best, first, second = _rank(value + offered[k], slot, best, first, second)
                asleep_below[i] = reach
            for slot in range(awake[i]):
                rival = second if slot == best else first
                row[slot, 1] = damping * row[slot, 1] + fresh * (row[slot, 0] - rival)
                next_support[column[slot]] += max(row[slot, 1], 0.0)
            next_support[i] += min(row[0, 1], 0.0)
            row_offer[i] = damping * row_offer[i] + fresh * first
        gain = damping * gain + fresh
        support, next_support = next_support, support
        steady += 1
        any_chosen = False
        for i in range(n):
            own = pairs[i, 0]
            leads = own[1] + damping * own[2] + fresh * (support[i] - own[1]) > 0
            if leads != chosen[i]:
                chosen[i], steady = leads, 1
            any_chosen |= leads
        if any_chosen and steady >= patience and iteration > patience:
            return chosen, iteration, True
    return chosen, max_iter, False


@kernel
def _rank(offer: float, slot: int, best: int, first: float, second: float) -> tuple[int, float, float]:
    if offer <= second:
        return best, first, second
    return (slot, offer, first) if offer > first else (best, first, offer)


@kernel
def _second_offer(
    row: np.ndarray, noise: np.ndarray, offered: np.ndarray, i: int, below: float, first: float, second: float
) -> float:
    """The row's second best offer, once its sleeping pairs are counted too."""
    for k in range(len(row)):
        value = row[k] * noise[k]
        if (value + offered[k] > second) & (value < below) & (k != i):
            _, first, second = _rank(value + offered[k], 0, 0, first, second)
    return second
