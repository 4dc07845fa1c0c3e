"""The windows in which a log begins or ends. What it would have held in the rest of them is unknown."""

import numpy as np

from tierwatch.algorithms import chart
from tierwatch.features.blocks import RateBlock

_NEARLY_WHOLE = 0.9  # what is missing then is well within the least change that the chart reports


class Edges:
    """Lines come in bursts, so part of a window proves no rate: only that the whole had at least those lines."""

    def __init__(self, block: RateBlock, columns: slice) -> None:
        whole = np.ones(len(block.windows))
        self._window = block.windows.step
        self._known = (~np.isnan(block.absent[columns])).mean(axis=1)
        self.is_cut = (whole == 0 if block.cut is None else block.cut)[columns]
        self.is_partial = (whole if block.coverage is None else block.coverage)[columns] < _NEARLY_WHOLE

    def at_least(self, means: np.ndarray) -> np.ndarray:
        """The rates, of shape (series, window), if nothing more came in the partial windows."""
        return np.where(self.is_partial, means * self._known, means)

    def drop_shortfalls(self, judged: np.ndarray) -> None:
        """A partial window can show a surge, or carry a silence on. Too few lines in it mean nothing."""
        verdict = judged[..., chart.VERDICT]
        is_new_silence = (verdict == chart.SILENCE) & (judged[..., chart.SPAN] <= self._window)
        is_unproven = self.is_partial & (np.isin(verdict, (chart.FINE, chart.BELOW)) | is_new_silence)
        judged[is_unproven, chart.VERDICT] = chart.FINE
        judged[is_unproven, chart.SCORE] = judged[is_unproven, chart.NEWNESS] = 0
