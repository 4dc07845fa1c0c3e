"""One step of eGFC on plain arrays. Equation numbers are those of Decker, Leite, Giommi and Bonacorsi (2020).

A rule base is a table with a row for each rule (the columns below, then the centres, then the dispersions)
and a vector of tallies. Callers that keep many rule bases hold them in one array.
"""

import math
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.jit import kernel

LABEL, SAMPLES, IDLE, CENTRE = range(4)
RULES, RHO, MEAN_DISPERSION, STEPS, LABELLED, CORRECT, RULE_STEPS = range(7)
TALLIES = 7
UNLABELLED = 0
_RHO_MARGIN = 1e-9


class Parameters(NamedTuple):
    rho: float
    merge_distance: float
    max_idle: float
    min_dispersion: float
    max_dispersion: float


@kernel
def exponent(rule: np.ndarray, x: np.ndarray) -> float:
    """Minus the log of the rule's activation under the minimum T-norm. Unlike that, it cannot underflow."""
    n = len(x)
    widest = 0.0
    for j in range(n):
        widest = max(widest, abs(x[j] - rule[CENTRE + j]) / rule[CENTRE + n + j])
    return 0.5 * widest * widest


@kernel
def most_active(rules: np.ndarray, tallies: np.ndarray, x: np.ndarray) -> tuple[int, float]:
    """The row and exponent of the most active labelled rule; row -1 if there is none."""
    row, least = -1, math.inf
    for i in range(int(tallies[RULES])):
        if rules[i, LABEL] != UNLABELLED:
            found = exponent(rules[i], x)
            if found < least:
                row, least = i, found
    return row, least


@kernel
def classify(rules: np.ndarray, tallies: np.ndarray, x: np.ndarray) -> tuple[int, float]:
    """The class and activation of the most active labelled rule."""
    row, least = most_active(rules, tallies, x)
    return UNLABELLED if row < 0 else int(rules[row, LABEL]), math.exp(-least)


@kernel
def _learn(
    rules: np.ndarray, tallies: np.ndarray, x: np.ndarray, y: int, predicted: int, parameters: Parameters
) -> None:
    """In a full table, a new rule replaces the one that has been idle longest."""
    if tallies[STEPS] == 0:
        tallies[RHO] = parameters.rho
    reach = -math.log(tallies[RHO])
    chosen, least = -1, reach
    for i in range(int(tallies[RULES])):
        found = exponent(rules[i], x)
        rules[i, IDLE] = 0 if found < reach else rules[i, IDLE] + 1
        if found < reach and rules[i, LABEL] == UNLABELLED:
            rules[i, LABEL] = y
        if found < least and (y == UNLABELLED or rules[i, LABEL] == y):
            chosen, least = i, found
    if chosen < 0:
        _create(rules, tallies, x, y, parameters)
    else:
        _update(rules[chosen], x, parameters)
    _adapt_rho(rules, tallies, len(x))
    for i in range(int(tallies[RULES]) - 1, -1, -1):
        if rules[i, IDLE] >= parameters.max_idle:
            _remove(rules, tallies, i)
    _merge_closest(rules, tallies, len(x), parameters)
    tallies[STEPS] += 1
    tallies[RULE_STEPS] += tallies[RULES]
    if y != UNLABELLED:
        tallies[LABELLED] += 1
        tallies[CORRECT] += predicted == y


@kernel
def learn_rows(
    rules: np.ndarray,
    tallies: np.ndarray,
    X: np.ndarray,
    y: np.ndarray,
    parameters: Parameters,
    predicted: np.ndarray,
    deciding: np.ndarray,
) -> int:
    """Learn rows until the table is full, and say how many that was.

    `deciding` has no rows, or takes for each row the rule that predicted it, where that is above its label.
    """
    for row in range(len(X)):
        if tallies[RULES] == len(rules):
            return row
        rule, _ = most_active(rules, tallies, X[row])
        if len(deciding) and rule >= 0 and rules[rule, LABEL] > y[row]:
            for column in range(rules.shape[1]):
                deciding[row, column] = rules[rule, column]
        predicted[row] = UNLABELLED if rule < 0 else int(rules[rule, LABEL])
        _learn(rules, tallies, X[row], y[row], predicted[row], parameters)
    return len(X)


@kernel
def _create(rules: np.ndarray, tallies: np.ndarray, x: np.ndarray, y: int, parameters: Parameters) -> None:
    """Eqs. 2-4."""
    if tallies[RULES] == len(rules):
        stalest = 0
        for i in range(len(rules)):
            if rules[i, IDLE] > rules[stalest, IDLE]:
                stalest = i
        _remove(rules, tallies, stalest)
    rule, n = rules[int(tallies[RULES])], len(x)
    rule[LABEL], rule[SAMPLES], rule[IDLE] = y, 1, 0
    for j in range(n):
        rule[CENTRE + j] = x[j]
        rule[CENTRE + n + j] = parameters.max_dispersion
    tallies[RULES] += 1


@kernel
def _update(rule: np.ndarray, x: np.ndarray, parameters: Parameters) -> None:
    """Eqs. 6-7."""
    n = len(x)
    rule[SAMPLES] += 1
    share = 1.0 / rule[SAMPLES]
    for j in range(n):
        gap, old = x[j] - rule[CENTRE + j], float(rule[CENTRE + n + j])
        dispersion = math.sqrt((1 - share) * old * old + share * gap * gap)
        rule[CENTRE + j] += share * gap
        rule[CENTRE + n + j] = min(max(dispersion, parameters.min_dispersion), parameters.max_dispersion)


@kernel
def _adapt_rho(rules: np.ndarray, tallies: np.ndarray, n: int) -> None:
    """Eqs. 8-9."""
    total = 0.0
    for i in range(int(tallies[RULES])):
        for j in range(n):
            total += rules[i, CENTRE + n + j]
    mean = total / (tallies[RULES] * n)
    if tallies[MEAN_DISPERSION] > 0:
        tallies[RHO] = min(max(tallies[RHO] * mean / tallies[MEAN_DISPERSION], _RHO_MARGIN), 1 - _RHO_MARGIN)
    tallies[MEAN_DISPERSION] = mean


@kernel
def _merge_closest(rules: np.ndarray, tallies: np.ndarray, n: int, parameters: Parameters) -> None:
    """Eqs. 10-12, with the summed dispersion kept within its bound."""
    first, second, least = -1, -1, parameters.merge_distance * n
    for a in range(int(tallies[RULES])):
        for b in range(a + 1, int(tallies[RULES])):
            if rules[a, LABEL] != rules[b, LABEL]:
                continue
            distance = 0.0
            for j in range(CENTRE, CENTRE + n):
                distance += abs(rules[a, j] - rules[b, j])
                distance += (math.sqrt(rules[a, n + j]) - math.sqrt(rules[b, n + j])) ** 2
                if distance >= least:
                    break
            if distance < least:
                first, second, least = a, b, distance
    if first < 0:
        return
    kept, other = rules[first], rules[second]
    for j in range(CENTRE, CENTRE + n):
        ratio = kept[n + j] / other[n + j]
        kept[j] = (ratio * kept[j] + other[j] / ratio) / (ratio + 1 / ratio)
        kept[n + j] = min(kept[n + j] + other[n + j], parameters.max_dispersion)
    kept[SAMPLES] += other[SAMPLES]
    kept[IDLE] = min(kept[IDLE], other[IDLE])
    _remove(rules, tallies, second)


@kernel
def _remove(rules: np.ndarray, tallies: np.ndarray, index: int) -> None:
    tallies[RULES] -= 1
    last = int(tallies[RULES])
    for column in range(rules.shape[1]):
        for i in range(index, last):
            rules[i, column] = rules[i + 1, column]
        rules[last, column] = 0
