"""One step of eGFC on plain arrays. Equation numbers are those of Decker, Leite, Giommi and Bonacorsi (2020).

A rule base is a table with a row for each rule (the columns below, then the centres, then the dispersions)
and a vector of tallies.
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
def most_active(rules: np.ndarray, tallies: np.ndarray, x: np.ndarray, exponents: np.ndarray) -> int:
    """The row of the most active labelled rule, or -1. Fills in every rule's exponent."""
    row, least = -1, math.inf
    for i in range(int(tallies[RULES])):
        exponents[i] = exponent(rules[i], x)
        if rules[i, LABEL] != UNLABELLED and exponents[i] < least:
            row, least = i, exponents[i]
    return row


@kernel
def classify(rules: np.ndarray, tallies: np.ndarray, x: np.ndarray) -> tuple[int, float]:
    """The class and activation of the most active labelled rule."""
    exponents = np.empty(len(rules))
    row = most_active(rules, tallies, x, exponents)
    return (UNLABELLED, 0.0) if row < 0 else (int(rules[row, LABEL]), math.exp(-exponents[row]))


@kernel
def _learn(
    rules: np.ndarray,
    tallies: np.ndarray,
    x: np.ndarray,
    y: int,
    exponents: np.ndarray,
    all_apart: bool,
    parameters: Parameters,
) -> bool:
    """Takes, and returns, whether no two rules are near enough to merge. Then only one that moves can be."""
    if tallies[STEPS] == 0:
        tallies[RHO] = parameters.rho
    reach = -math.log(tallies[RHO])
    chosen, least = -1, reach
    for i in range(int(tallies[RULES])):
        found = exponents[i]
        rules[i, IDLE] = 0 if found < reach else rules[i, IDLE] + 1
        if found < reach and rules[i, LABEL] == UNLABELLED:
            rules[i, LABEL], all_apart = y, False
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
            all_apart = False
    has_merged = _merge_closest(rules, tallies, len(x), chosen if all_apart else -1, parameters)
    tallies[STEPS] += 1
    tallies[RULE_STEPS] += tallies[RULES]
    return not has_merged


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
    exponents, all_apart = np.empty(len(rules)), False
    for row in range(len(X)):
        if tallies[RULES] == len(rules):
            return row
        rule = most_active(rules, tallies, X[row], exponents)
        if len(deciding) and rule >= 0 and rules[rule, LABEL] > y[row]:
            for column in range(rules.shape[1]):
                deciding[row, column] = rules[rule, column]
        predicted[row] = UNLABELLED if rule < 0 else int(rules[rule, LABEL])
        all_apart = _learn(rules, tallies, X[row], y[row], exponents, all_apart, parameters)
        if y[row] != UNLABELLED:
            tallies[LABELLED] += 1
            tallies[CORRECT] += predicted[row] == y[row]
    return len(X)


@kernel
def _create(rules: np.ndarray, tallies: np.ndarray, x: np.ndarray, y: int, parameters: Parameters) -> None:
    """Eqs. 2-4."""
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
def _merge_closest(rules: np.ndarray, tallies: np.ndarray, n: int, moved: int, parameters: Parameters) -> bool:
    """Eqs. 10-12, with the summed dispersion kept within its bound. Only pairs with `moved` count, unless it is -1."""
    first, second, least = -1, -1, parameters.merge_distance * n
    for a in range(int(tallies[RULES])):
        is_any = moved < 0 or a == moved
        for b in range(a + 1 if is_any else max(a + 1, moved), int(tallies[RULES]) if is_any else moved + 1):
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
        return False
    kept, other = rules[first], rules[second]
    for j in range(CENTRE, CENTRE + n):
        ratio = kept[n + j] / other[n + j]
        kept[j] = (ratio * kept[j] + other[j] / ratio) / (ratio + 1 / ratio)
        kept[n + j] = min(kept[n + j] + other[n + j], parameters.max_dispersion)
    kept[SAMPLES] += other[SAMPLES]
    kept[IDLE] = min(kept[IDLE], other[IDLE])
    _remove(rules, tallies, second)
    return True


@kernel
def _remove(rules: np.ndarray, tallies: np.ndarray, index: int) -> None:
    tallies[RULES] -= 1
    last = int(tallies[RULES])
    for column in range(rules.shape[1]):
        for i in range(index, last):
            rules[i, column] = rules[i + 1, column]
        rules[last, column] = 0
