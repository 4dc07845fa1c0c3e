"""What the chart said of a run of windows, and how severe that is."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.chart import (
    ABOVE,
    BELOW,
    EXPECTED,
    JOLT,
    LASTED,
    LEARNING,
    NEWNESS,
    SCORE,
    SILENCE,
    TEST,
    UNKNOWN,
    VERDICT,
)
from tierwatch.algorithms.window_attributes import flat_classes

LOW, MEDIUM, HIGH = 2, 3, 4
LOW_SCORE, _HIGH_SCORE = 0.5, 2.0
_GRAVE_RISE, _GRAVE_FALL = 20.0, 0.25
_GRAVE_SHARE = 0.5


class Ruling(NamedTuple):
    """The fuzzy rule that changed a window's severity."""

    text: str
    teacher: str


@dataclass
class Judged:
    """One kind of rate. The first two axes are entity and window."""

    attributes: np.ndarray
    chart: np.ndarray
    ranks: np.ndarray
    """1 to 4 for normal to high; 0 while learning, and -1 where nothing is known."""
    frequencies: np.ndarray = field(init=False)
    rulings: dict[tuple[int, int], tuple[int, Ruling]] = field(default_factory=dict)
    """By entity and window, with the rank that the chart gave."""

    def __post_init__(self) -> None:
        self.frequencies = np.zeros(self.ranks.shape)

    def overrule(self, row: int, column: int, rank: int, ruling: Ruling) -> None:
        charted, _ = self.rulings.get((row, column), (int(self.ranks[row, column]), None))
        self.rulings[row, column], self.ranks[row, column] = (charted, ruling), rank

    @property
    def actual(self) -> np.ndarray:
        return self.attributes[..., 0]

    @property
    def is_anomaly(self) -> np.ndarray:
        """A low window matters only as the tail of something worse, or where a rule made it so."""
        is_anomaly = (self.ranks > LOW) | ((self.ranks == LOW) & (self.chart[..., LASTED] > 0))
        for place in self.rulings:
            is_anomaly[place] = True
        return is_anomaly


def margins(judged: np.ndarray) -> np.ndarray:
    """How far each window goes towards its limit, which is 1. A busy afternoon goes nowhere."""
    return np.maximum(judged[..., NEWNESS], judged[..., SCORE] * (judged[..., TEST] == JOLT))


def has_collapsed(actual: np.ndarray, judged: np.ndarray) -> np.ndarray:
    return (judged[..., VERDICT] == BELOW) & (actual <= _GRAVE_FALL * judged[..., EXPECTED])


def line_ranks(actual: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """High is for harm, not for certainty alone: a stop, or a whole window at a quarter or twenty times the usual."""
    verdict, expected = judged[..., VERDICT], judged[..., EXPECTED]
    flooded = (verdict == ABOVE) & (actual >= _GRAVE_RISE * expected)
    return _ranks(judged, has_collapsed(actual, judged) | flooded | (verdict == SILENCE))


def failure_ranks(actual: np.ndarray, lines: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """High is when most requests fail."""
    return _ranks(judged, actual >= _GRAVE_SHARE * lines)


def paper_ranks(judged: np.ndarray) -> np.ndarray:
    return _unless_unjudged(judged, flat_classes(2 * np.nan_to_num(judged[..., SCORE])))


def _ranks(judged: np.ndarray, is_grave: np.ndarray) -> np.ndarray:
    score = np.nan_to_num(judged[..., SCORE])
    # Neither a busy afternoon nor a lively minute is even low. The tail of something worse is.
    is_tail = (judged[..., LASTED] > 0) & (judged[..., TEST] != JOLT)
    is_low = (score >= 1) | ((score >= LOW_SCORE) & (is_tail | (judged[..., NEWNESS] >= LOW_SCORE)))
    return _unless_unjudged(judged, 1 + is_low + (score >= 1) + ((score >= _HIGH_SCORE) & is_grave))


def _unless_unjudged(judged: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    return np.where(judged[..., VERDICT] == UNKNOWN, -1, np.where(judged[..., VERDICT] == LEARNING, 0, ranks))
