"""Global invariants: sparse regression under a Laplacian prior, spatial and then temporal (section 4)."""

import numpy as np

from tierwatch.algorithms.invariants.pairwise import COLLINEAR, WORTH_A_TERM
from tierwatch.algorithms.invariants.relation import LAGS

GAMMA = 0.1
_CANDIDATES = 16
_ZERO = 1e-3


def laplace_em(gram: np.ndarray, cross: np.ndarray, total: float, rows: int, gammas: np.ndarray) -> np.ndarray:
    """Eqs. 19-21 from H'H, H'y and y'y, in the form that never divides by a coefficient."""
    identity = np.eye(len(cross))
    beta = np.linalg.solve(gram + 1e-8 * rows * identity, cross)
    for _ in range(30):
        variance = max(total - 2 * beta @ cross + beta @ gram @ beta, COLLINEAR * total) / rows
        u = np.sqrt(np.abs(beta) / gammas)
        beta, before = u * np.linalg.solve(variance * identity + u[:, None] * gram * u, u * cross), beta
        if np.abs(beta - before).max() < 1e-4:
            break
    return np.where(np.abs(beta) < _ZERO, 0, beta)


def spatial_terms(gram: np.ndarray, y: int, rows: int, allowed: np.ndarray, worth: float = WORTH_A_TERM) -> np.ndarray:
    """The metrics that y depends on at the same instant.

    The EM starts from a greedy shortlist, since on all metrics at once it is cubic in their number.
    """
    return _sparse(gram, y, _shortlist(gram, y, allowed), rows, worth)


def temporal_terms(gram: np.ndarray, y: int, partners: np.ndarray, rows: int) -> np.ndarray:
    """Rows of the lagged Gram matrix. Older observations are penalised more."""
    count = len(gram) // (LAGS + 1)
    lagged = [lag * count + metric for lag in range(1, LAGS + 1) for metric in (*partners, y)]
    return _sparse(gram, y, np.array([*partners, *lagged]), rows, WORTH_A_TERM)


def share_left(gram: np.ndarray, y: int, chosen: np.ndarray) -> float:
    cross = gram[chosen, y]
    return max(0.0, float(gram[y, y] - cross @ _inverse(gram, chosen) @ cross))


def _shortlist(gram: np.ndarray, y: int, allowed: np.ndarray) -> np.ndarray:
    count = len(allowed)
    cross, norms = gram[y, :count].copy(), np.where(allowed, gram.diagonal()[:count], 0)
    norms[y] = 0
    chosen: list[int] = []
    basis, left = np.zeros((_CANDIDATES, count)), gram[y, y]
    while len(chosen) < _CANDIDATES and left > COLLINEAR:
        gains = np.where(norms > 1e-7, cross**2 / np.maximum(norms, 1e-7), 0)
        best = int(gains.argmax())
        if gains[best] <= 0.002 * left:
            break
        direction = basis[len(chosen)] = (gram[best, :count] - basis[:, best] @ basis) / np.sqrt(norms[best])
        cross, left = cross - direction * cross[best] / np.sqrt(norms[best]), left - gains[best]
        norms -= direction**2
        chosen.append(best)
    return np.array(chosen, np.intp)


def _sparse(gram: np.ndarray, y: int, chosen: np.ndarray, rows: int, worth: float) -> np.ndarray:
    """With thousands of rows the prior prunes little, so terms that are not worth their place go afterwards."""
    if not len(chosen):
        return chosen
    count = len(gram) // (LAGS + 1)
    gammas = GAMMA * np.sqrt(np.where(chosen % count == y, 0, chosen // count) + 1)
    chosen = chosen[laplace_em(rows * gram[np.ix_(chosen, chosen)], rows * gram[chosen, y], rows, rows, gammas) != 0]
    worth = min(worth, 1 - 15 / rows)
    inverse, cross, kept = _inverse(gram, chosen), gram[chosen, y], np.ones(len(chosen), bool)
    for _ in chosen:
        beta = inverse @ cross
        losses = np.divide(beta**2, inverse.diagonal(), out=np.full(len(beta), np.inf), where=kept)
        left, weakest = max(gram[y, y] - beta @ cross, 1e-6), losses.argmin()
        if left <= worth * (left + losses[weakest]):
            break
        # The inverse without that term, with zeros in its place.
        inverse = inverse - inverse[:, weakest, None] * (inverse[weakest] / inverse[weakest, weakest])
        kept[weakest] = False
    return chosen[kept]


def _inverse(gram: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.linalg.inv(gram[np.ix_(chosen, chosen)] + COLLINEAR * np.eye(len(chosen)))
