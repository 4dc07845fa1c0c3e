"""Too few jobs end, on one CE or on the whole site."""

import math

import numpy as np

from tierwatch.algorithms import chart
from tierwatch.detectors.jobs.anomalies import flow_anomaly
from tierwatch.documents.findings import Anomaly
from tierwatch.features.blocks import State
from tierwatch.source import ALL
from tierwatch.times import DAY, HOUR, MINUTE, Period

_COLLAPSE = 0.25
_LONG_STOP, _MISSED_JOBS = 12 * HOUR, 100
_REFILLING = 3 * HOUR  # after the site has stopped, a CE with a long queue is the last to end jobs again
_STEADY_JOBS, _FEWEST_DAYS, _DAYS_KEPT = 30, 3, 14


class LeanestHours:
    """How few jobs the site has ended in an hour, on each of its last days."""

    def __init__(self) -> None:
        self._last_hour: list[float] = []
        self._days: list[list[float]] = []

    def observe(self, period: Period, rate: float) -> tuple[float, float]:
        """The last hour's jobs a minute, and the rate that all earlier days but one kept above. NaN if unknown."""
        length, today = period.end - period.start, period.start // DAY
        windows = max(1, HOUR // length)
        self._last_hour = [] if math.isnan(rate) else [*self._last_hour, rate][-windows:]
        if len(self._last_hour) < windows:
            return math.nan, math.nan
        hourly = sum(self._last_hour) / windows
        if not self._days or self._days[-1][0] != today:
            self._days = [*self._days[-_DAYS_KEPT:], [today, hourly]]
        self._days[-1][1] = min(self._days[-1][1], hourly)
        earlier = sorted(least for _, least in self._days[:-1])
        return hourly, earlier[1] if len(earlier) >= _FEWEST_DAYS else math.nan

    def save(self) -> State:
        return {"last_hour": self._last_hour, "days": self._days}

    def restore(self, state: State) -> None:
        self._last_hour, self._days = state["last_hour"], state["days"]


class FlowWatch:
    """Reads the control charts of the flows. Row 0 is the site.

    A chart excuses a silence like those that it has seen. But a whole site that ends no job for half a day, at hours
    when it usually ends many, has stopped however often it did so before. And a young chart's band may
    reach down to nothing, but a steady site that falls far below its leanest hours has collapsed.
    """

    def __init__(self) -> None:
        self._silent, self._missed, self._stopped_at = 0, 0.0, 0
        self._leanest = LeanestHours()

    def judge(self, names: list[str], period: Period, rates: np.ndarray, judged: np.ndarray) -> list[Anomaly]:
        judged = self._with_long_stop(period.end - period.start, rates[0], judged)
        verdict = judged[:, chart.VERDICT]
        collapsed = (verdict == chart.BELOW) & (rates < _COLLAPSE * judged[:, chart.EXPECTED])
        stopped = np.flatnonzero((verdict == chart.SILENCE) | collapsed).tolist()
        hourly, floor = self._leanest.observe(period, float(rates[0]))
        if 0 not in stopped and floor * 60 >= _STEADY_JOBS and max(hourly, rates[0]) < _COLLAPSE * floor:
            site = judged[0].copy()
            site[chart.EXPECTED], site[chart.SCORE] = np.fmax(site[chart.EXPECTED], floor), 2 - hourly / floor
            self._stopped_at = period.end
            return [flow_anomaly(ALL, names[1:], period, hourly, site)]
        if 0 in stopped:
            self._stopped_at = period.end
            # The CEs run dry one after another, and each that was not named at first would page again.
            return [flow_anomaly(ALL, names[1:], period, rates[0], judged[0])]
        if period.start < self._stopped_at + _REFILLING:
            return []
        # One CE's lull is news only while the others work, and only if it is never idle at this hour.
        steady = [row for row in stopped if rates[0] > 0 and judged[row, chart.LOWER] > 0]
        return [flow_anomaly(names[row], [names[row]], period, rates[row], judged[row]) for row in steady]

    def _with_long_stop(self, length: int, rate: float, judged: np.ndarray) -> np.ndarray:
        if rate != 0 or judged[0, chart.VERDICT] == chart.LEARNING:
            self._silent, self._missed = 0, 0.0
            return judged
        self._silent += length
        self._missed += float(np.nan_to_num(judged[0, chart.EXPECTED])) * length / MINUTE
        if self._silent < _LONG_STOP or self._missed < _MISSED_JOBS:
            return judged
        judged = judged.copy()
        site = judged[0]
        site[chart.VERDICT], site[chart.LASTED] = chart.SILENCE, self._silent - length
        site[chart.SCORE] = max(site[chart.SCORE], 1.0)
        return judged

    def save(self) -> State:
        return {"silent": self._silent, "missed": self._missed, "stopped_at": self._stopped_at, **self._leanest.save()}

    def restore(self, state: State) -> None:
        self._silent, self._missed, self._stopped_at = state["silent"], state["missed"], state["stopped_at"]
        self._leanest.restore(state)
