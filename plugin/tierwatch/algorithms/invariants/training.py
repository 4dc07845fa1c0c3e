"""From a table of metrics to validated invariants."""

from dataclasses import dataclass, field, replace

import numpy as np

from tierwatch.algorithms.invariants import sparse
from tierwatch.algorithms.invariants.pairwise import search_pairs
from tierwatch.algorithms.invariants.relation import LAGS, Relation, fitness, lagged_gram, terms

FEWEST_ROWS = 40
_VALIDATION_SHARE = 0.25
_VALIDATION_WINDOWS = 5
_THRESHOLD = 1.2
_LEAST_THRESHOLD = 0.02  # of the response's spread, since an exact relation has no residual to go by
_DUPLICATE = 1 - 1e-6
_EARNED = 0.7
_TESTED = 0.1


@dataclass(frozen=True)
class Criteria:
    min_fitness: float = 70.0
    min_confidence: float = 0.8
    partners: int = 5
    """The most local invariants kept for one response."""


@dataclass
class Trained:
    invariants: list[Relation] = field(default_factory=list)
    predictors: list[Relation] = field(default_factory=list)
    """For each metric its best spatial model, however weak."""
    constants: list[int] = field(default_factory=list)
    duplicates: list[int] = field(default_factory=list)


def train(values: np.ndarray, criteria: Criteria) -> Trained:
    """`values` has a row a step, and NaN where unknown. The last quarter is kept back for validation."""
    values = np.asfortranarray(values)
    count, known = values.shape[1], ~np.isnan(values)
    rows = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(known.mean(axis=1) >= 0.5, LAGS + 1).all(axis=1))
    if len(rows) < FEWEST_ROWS:
        return Trained()
    split = rows[int(len(rows) * (1 - _VALIDATION_SHARE))]
    usable = np.isin(np.arange(len(values) - LAGS), rows[rows < split])
    filled = _filled(values, known)
    gram, size = lagged_gram(filled, usable), int(usable.sum())
    varies = np.ptp(filled.T.take(LAGS + rows[rows < split], axis=1), axis=1) > 0
    alike = np.triu(np.abs(gram[:count, :count]) > _DUPLICATE, 1) & varies & varies[:, None]
    # A copy would be everything's partner twice over, so it is tied to its original alone.
    original = np.where(alike.any(axis=0), alike.argmax(axis=0), -1)
    allowed = varies & (original < 0)
    left, orders, alone = search_pairs(gram)
    needed = (1 - criteria.min_fitness / 100) ** 2
    trained = Trained(constants=np.flatnonzero(~varies).tolist(), duplicates=np.flatnonzero(original >= 0).tolist())
    # A response that lay still in validation proves nothing: two rare counts are both zero most of the time.
    spreads = filled.T.take(LAGS + rows, axis=1).std(axis=1)
    tested = filled.T.take(LAGS + rows[rows >= split], axis=1).std(axis=1) >= _TESTED * spreads
    pairs: set[frozenset[int]] = set()
    for y in range(count):
        partners = sparse.spatial_terms(gram, y, size, allowed) if varies[y] else np.zeros(0, np.intp)
        trained.predictors.append(_fit(values, y, partners, len(values)))
        hypotheses = [np.array([original[y]])] if original[y] >= 0 else []
        if allowed[y]:
            # A smooth metric predicts itself, so a partner must beat its own past.
            fitting = np.flatnonzero(allowed & (left[y] <= min(needed, _EARNED * alone[y])))
            for x in fitting[np.argsort(left[y, fitting], kind="stable")][: criteria.partners].tolist():
                n, m = orders[y, x].tolist()
                hypotheses.append(
                    np.array(
                        [*(lag * count + x for lag in range(m + 1)), *(lag * count + y for lag in range(1, n + 1))]
                    )
                )
            if len(partners) > 1 and sparse.share_left(gram, y, partners) <= needed:
                chosen = sparse.temporal_terms(gram, y, partners, size)
                if len(set(chosen % count) - {y}) > 1 and sparse.share_left(gram, y, chosen) <= _EARNED * alone[y]:
                    hypotheses.append(chosen)
        for chosen in hypotheses if tested[y] else ():
            members = frozenset({y, *(chosen % count).tolist()})
            if members in pairs:
                continue
            if valid := _validate(_fit(values, y, chosen, split + LAGS), values, split, spreads[y], criteria):
                trained.invariants.append(valid)
                pairs.add(members)
    return trained


def _filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Gaps are bridged for the search only. Coefficients and thresholds come from whole rows."""
    filled, steps = values.copy("F"), np.arange(len(values))
    for column in np.flatnonzero(~known.all(axis=0)):
        own = known[:, column]
        filled[:, column] = np.interp(steps, steps[own], values[own, column]) if own.any() else 0
    return filled


def _fit(values: np.ndarray, y: int, chosen: np.ndarray, end: int) -> Relation:
    """Eq. 5, on the rows before `end`."""
    lags, metrics = np.divmod(chosen, values.shape[1])
    table = terms(values[:end], np.append(metrics, y), np.append(lags, 0)).T
    unknown = np.flatnonzero(np.isnan(table.sum(axis=0)))
    table[:, unknown] = 0
    rows = table.shape[1] - len(unknown)
    means = table.sum(axis=1) / max(rows, 1)
    if rows < FEWEST_ROWS // 2:
        return Relation(y, metrics[:0], lags[:0], np.zeros(0), float(means[-1]))
    table -= means[:, None]
    table[:, unknown] = 0
    products = table @ table.T
    norms = np.sqrt(products.diagonal()) + 1e-150
    correlations = products / norms / norms[:, None]
    beta = np.linalg.lstsq(correlations[:-1, :-1], correlations[:-1, -1], rcond=1e-12)[0]
    coefficients = beta * norms[-1] / norms[:-1]
    fit = fitness(correlations[-1, -1] - beta @ correlations[:-1, -1], 1)
    return Relation(y, metrics, lags, coefficients, float(means[-1] - means[:-1] @ coefficients), float(fit))


def _validate(relation: Relation, values: np.ndarray, split: int, spread: float, criteria: Criteria) -> Relation | None:
    """Eqs. 29-31. A quiet window is judged against the response's whole `spread`, not its own."""
    errors = np.abs(relation.residuals(values))
    known = ~np.isnan(errors)
    held_back, errors = errors[split:][known[split:]], errors[known]
    if relation.fitness < criteria.min_fitness or len(held_back) < _VALIDATION_WINDOWS:
        return None
    window = np.arange(len(held_back)) * _VALIDATION_WINDOWS // len(held_back)
    fits = fitness(np.bincount(window, held_back**2), np.bincount(window) * spread**2) > criteria.min_fitness - 10
    confidence = int(fits.sum()) / _VALIDATION_WINDOWS
    if confidence < criteria.min_confidence:
        return None
    # A short validation may not have met a busy hour, so the training rows have a say too.
    rank = int(0.999 * (len(errors) - 1))
    largest = max(held_back.max(), np.partition(errors, rank)[rank])
    return replace(
        relation, confidence=confidence, threshold=max(_THRESHOLD * float(largest), _LEAST_THRESHOLD * spread)
    )
