"""The paper's flat chart, drawn from the windows so far."""

import numpy as np

from tierwatch.algorithms.chart import ABOVE, BELOW, COLUMNS, FINE, LEARNING, OBSERVED, SIDE, UNKNOWN
from tierwatch.detectors.contract import Context
from tierwatch.features.blocks import State
from tierwatch.times import Grid

_WARM_UP = 12


class FlatCharts:
    """Takes the place of `Charts`. Its limit is two standard deviations, where the paper's medium class begins."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._moments = np.zeros((0, 3))

    @property
    def ages(self) -> np.ndarray:
        return self._moments[:, 0] * self._context.stream.window

    def judge(self, windows: Grid, values: np.ndarray, muted: np.ndarray) -> np.ndarray:
        self._moments = np.pad(self._moments, ((0, len(values) - len(self._moments)), (0, 0)))
        count, mean, squares = self._moments.T
        judged = np.zeros((*values.shape, COLUMNS))
        for column, value in enumerate(values.T):
            limit = np.maximum(2 * np.sqrt(squares / np.maximum(count, 1)), 1e-9)
            learning = (count < _WARM_UP) | (
                windows.bucket(column).start < (self._context.learn_until or windows.start)
            )
            score = np.where(learning, 0, np.abs(value - mean) / limit)
            verdict = np.select(
                [np.isnan(value), learning, score <= 1, value > mean], [UNKNOWN, LEARNING, FINE, ABOVE], BELOW
            )
            judged[:, column, :5] = np.column_stack([mean, mean - limit, mean + limit, score, verdict])
            judged[:, column, OBSERVED], judged[:, column, SIDE] = value, value < mean
            learned = ~np.isnan(value) & ~muted[:, column]
            gap = np.where(learned, value - mean, 0)
            count += learned
            mean += gap / np.maximum(count, 1)
            squares += gap * np.where(learned, value - mean, 0)
        return judged

    def keep(self, kept: np.ndarray) -> None:
        self._moments = self._moments[kept]

    def save(self) -> State:
        return {"moments": self._moments}

    def restore(self, state: State) -> None:
        self._moments = state["moments"]
