"""Whether a series is in a regime of growth, and where that leads."""

from dataclasses import dataclass

import numpy as np

from tierwatch.algorithms.piecewise_ar import Segment, auto_parm, fit_segment

_ABOVE_PAST, _PAST_QUANTILE = 1.5, 0.95
_INNOVATIONS = 3


@dataclass(frozen=True)
class Growth:
    start: int
    """The last index before it began."""
    series: np.ndarray
    regime: Segment
    """Of the differences since then."""

    def forecast(self, steps: int) -> float:
        """The series' expected value so many steps after its last."""
        weights, drift = self.regime.coefficients[::-1], self.regime.mean
        surprises = (np.diff(self.series)[len(self.series) - 1 - len(weights) :] - drift).tolist()
        for _ in range(steps):
            surprises.append(float(weights @ surprises[len(surprises) - len(weights) :]))
        return float(self.series[-1] + steps * drift + sum(surprises[len(weights) :]))


def find_growth(series: np.ndarray, shortest: int, max_order: int) -> Growth | None:
    """The run of regimes at the series' end that has risen throughout, for `shortest` steps and beyond its past.

    The noise of a queue grows with its length, so one rise is often cut into several regimes.
    """
    if len(series) < 2 * shortest or not _rises_throughout(series[-shortest:]):
        return None
    if series[-3:].mean() < _ABOVE_PAST * np.quantile(series[: len(series) // 2], _PAST_QUANTILE):
        return None
    differences = np.diff(series)
    segments = auto_parm(differences, max_order).segments
    for segment in segments:
        start = segment.start
        if len(series) - start < shortest or not _rises_throughout(series[start:]):
            continue
        regime = fit_segment(differences, start, len(differences), segments[-1].order)
        past = np.quantile(series[: start + 1], _PAST_QUANTILE)
        if series[-3:].mean() >= max(_ABOVE_PAST * past, series[start] + _INNOVATIONS * regime.variance**0.5):
            return Growth(start, series, regime)
    return None


def _rises_throughout(values: np.ndarray) -> bool:
    """Each third lies above the one before, by a fair part of the whole rise."""
    first, second, third = (np.median(part) for part in np.array_split(values, 3))
    return bool(min(second - first, third - second) > max(0, (third - first) / 4))
