"""How often the stream's own past has raised an alarm as strong as this one."""

from collections import Counter

from tierwatch.detectors.invariants.alarm import Alarm
from tierwatch.features.blocks import State
from tierwatch.times import DAY, HOUR

_DAYS = 14
_ALL_TO_QUIET = 1.5  # of chance events that come a few times a day, the mean of all days to that of the quiet ones
_A_METRIC_A_DAY = 0.005
"""Alarms at a test's bar, on real servers. It stands in for the past during the first days."""


class NoiseRecord:
    """The strongest moment of each episode of alarms, by test. Episodes that begin together count once.

    Today never counts, nor does the worst third of the days, so real faults do not raise the bar for the next.
    """

    def __init__(self, window: int) -> None:
        self._gap = max(HOUR, 2 * window)
        self._first_day: int | None = None
        self._peaks: dict[str, dict[int, float]] = {}
        self._open: dict[str, list[int]] = {}
        """The first and last window of each running episode."""

    def turn_to(self, time: int) -> None:
        today = time // DAY
        self._first_day = today if self._first_day is None else max(self._first_day, today - _DAYS)
        self._open = {key: span for key, span in self._open.items() if time - span[1] <= self._gap}
        for test, peaks in self._peaks.items():
            self._peaks[test] = {start: peak for start, peak in peaks.items() if start // DAY >= self._first_day}

    def add(self, alarm: Alarm, time: int) -> None:
        key = repr((alarm.kind, alarm.place, alarm.subject))
        start, last = self._open.get(key, (time, time))
        start = start if time - last <= self._gap else time
        self._open[key] = [start, time]
        peaks = self._peaks.setdefault(alarm.kind + alarm.peers, {})
        peaks[start] = max(peaks.get(start, 0), alarm.strength)

    def frequency(self, alarm: Alarm, time: int, metrics: int) -> float:
        """Times a day, were every test that has noise held to a like bar."""
        today = time // DAY
        days = range(max(today - _DAYS, today if self._first_day is None else self._first_day), today)
        seen = self._rate(alarm.kind + alarm.peers, alarm.strength, days)
        noisy_tests = sum(self._rate(test, 0, days) > 0 for test in self._peaks) if seen else 0
        # A test with few such alarms in the past would let through more than it has seen.
        return (seen and seen + 1 / len(days)) * noisy_tests + _A_METRIC_A_DAY * metrics / max(
            alarm.strength, 1
        ) ** 2 / (1 + len(days)) ** 2

    def save(self) -> State:
        peaks = {test: list(map(list, peaks.items())) for test, peaks in self._peaks.items()}
        return {"first_day": self._first_day, "peaks": peaks, "open": self._open}

    def restore(self, state: State) -> None:
        self._first_day, self._open = state["first_day"], state["open"]
        self._peaks = {test: dict(peaks) for test, peaks in state["peaks"].items()}

    def _rate(self, test: str, strength: float, days: range) -> float:
        counts = Counter(start // DAY for start, peak in self._peaks.get(test, {}).items() if peak >= strength)
        quiet_days = sorted(counts[day] for day in days)[: 2 * len(days) // 3]
        return _ALL_TO_QUIET * sum(quiet_days) / max(1, len(quiet_days))
