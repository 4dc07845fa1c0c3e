"""How often the stream's own past has raised an alarm as strong as this one."""

from collections import Counter
from collections.abc import Mapping, Sequence

from tierwatch.detectors.invariants.alarm import STEADY, Alarm
from tierwatch.features.blocks import State
from tierwatch.times import DAY, HOUR

_DAYS = 14
_STAYS = HOUR // 2
_ALL_TO_QUIET = 1.5  # of chance events that come a few times a day, the mean of all days to that of the quiet ones
_A_METRIC_A_DAY = 0.005
"""Alarms at a test's bar, on real servers. It stands in for the past during the first days."""
_A_BURSTY_HOST_A_DAY = 0.5
"""The same for a host's bursty metrics, where twice the strength is only half as rare. It fades as the record fills."""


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
        self._metrics = self._bursty_hosts = 0
        self._bursty: set[str] = set()

    def turn_to(self, time: int, metrics: int, bursty: Sequence[str], places: Mapping[str, str]) -> None:
        self._metrics, self._bursty = metrics, set(bursty)
        self._bursty_hosts = len({places.get(name, "") for name in bursty})
        today = time // DAY
        self._first_day = today if self._first_day is None else max(self._first_day, today - _DAYS)
        self._open = {key: span for key, span in self._open.items() if time - span[1] <= self._gap}
        for test, peaks in self._peaks.items():
            self._peaks[test] = {start: peak for start, peak in peaks.items() if start // DAY >= self._first_day}

    def add(self, alarm: Alarm, time: int) -> None:
        start = self._start_of(alarm, time)
        self._open[_episode(alarm)] = [start, time]
        peaks = self._peaks.setdefault(self._test_of(alarm), {})
        peaks[start] = max(peaks.get(start, 0), alarm.strength)

    def frequency(self, alarm: Alarm, time: int) -> float:
        """Times a day, were every test that has noise held to a like bar."""
        today = time // DAY
        days = range(max(today - _DAYS, today if self._first_day is None else self._first_day), today)
        seen = self._rate(self._test_of(alarm), alarm.strength, days)
        # What is steady and stays wrong is seldom noise, so it does not share the appetite with the noisy tests.
        is_shared = seen and not (alarm.peers == STEADY and time - self._start_of(alarm, time) >= _STAYS)
        noisy_tests = sum(self._rate(test, 0, days) > 0 for test in self._peaks) if is_shared else 1
        # A test with few such alarms in the past would let through more than it has seen.
        recorded = (seen and seen + 1 / len(days)) * noisy_tests
        strength = max(alarm.strength, 1)
        bursts = _A_BURSTY_HOST_A_DAY * self._bursty_hosts / strength * (1 - len(days) / _DAYS)
        presumed = _A_METRIC_A_DAY * self._metrics / (strength * (1 + len(days))) ** 2
        return max(recorded + presumed, bursts * self._is_burst(alarm))

    def save(self) -> State:
        peaks = {test: list(map(list, peaks.items())) for test, peaks in self._peaks.items()}
        return {"first_day": self._first_day, "peaks": peaks, "open": self._open}

    def restore(self, state: State) -> None:
        self._first_day, self._open = state["first_day"], state["open"]
        self._peaks = {test: dict(peaks) for test, peaks in state["peaks"].items()}

    def _start_of(self, alarm: Alarm, time: int) -> int:
        start, last = self._open.get(_episode(alarm), (time, time))
        return start if time - last <= self._gap else time

    def _is_burst(self, alarm: Alarm) -> bool:
        return not alarm.peers and alarm.suspects[0] in self._bursty

    def _test_of(self, alarm: Alarm) -> str:
        """Bursty metrics have a record of their own, so that they do not set the bar for calm ones."""
        return alarm.kind + ("bursty" if self._is_burst(alarm) else alarm.peers)

    def _rate(self, test: str, strength: float, days: range) -> float:
        counts = Counter(start // DAY for start, peak in self._peaks.get(test, {}).items() if peak >= strength)
        quiet_days = sorted(counts[day] for day in days)[: -max(1, len(days) // 3)]
        return _ALL_TO_QUIET * sum(quiet_days) / max(1, len(quiet_days))


def _episode(alarm: Alarm) -> str:
    return repr((alarm.kind, alarm.place, alarm.subject))
