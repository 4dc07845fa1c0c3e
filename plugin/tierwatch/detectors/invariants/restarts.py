"""A restart empties caches and resets counts. That is worth one short incident at most."""

from collections.abc import Iterable
from typing import NamedTuple

from tierwatch.features.blocks import State
from tierwatch.times import HOUR, MINUTE

_WORSE = 2.0
_AT_ONCE = 15 * MINUTE
_ON_ITS_WAY = 0.02  # of the way back to its range


class Stray(NamedTuple):
    """A metric that is far outside its range."""

    name: str
    place: str
    since: int
    distance: float
    """From the range, in the metric's unit."""
    has_filled: bool
    """It is above its range and follows no load, like a disk."""


class _Moved(NamedTuple):
    """A metric that left its range with a restart."""

    last_seen: int
    farthest: float
    is_returning: bool


class Restarts:
    """A metric that goes wrong just after its host restarts is reported at first, and then left to settle.

    If it gets much worse than it was at first, it is not settling. Nor is one that left its range before or after the
    restart, or that has filled up and stays so: an incident that closed would say that it was mended.
    """

    def __init__(self, window: int) -> None:
        self._grace = max(HOUR, 3 * window)
        self._pause = max(2 * HOUR, 4 * window)
        self._latest: dict[str, int] = {}
        self._settling: dict[str, tuple[int, float]] = {}
        """When each such metric was last a suspect, and its strongest alarm just after the restart."""
        self._at_once = max(_AT_ONCE, window)
        self._moved: dict[str, _Moved] = {}
        self._faulty: set[str] = set()
        """The metrics that are out of range in this window, and not through a restart."""

    @property
    def is_watching(self) -> bool:
        return bool(self._latest or self._settling or self._moved)

    def add(self, place: str, time: int) -> None:
        self._latest[place] = time

    def watch(self, strays: Iterable[Stray], time: int) -> None:
        """For each window while `is_watching`, before its alarms."""
        self._faulty = {stray.name for stray in strays if not self._accounts_for(stray, time)}

    def excuses(self, suspects: dict[str, str], time: int, strength: float) -> bool:
        """Whether the first of these metrics, given with their places, is still settling."""
        first, place = next(iter(suspects.items()))
        is_fault = any(name in self._faulty for name, home in suspects.items() if home == place)
        at_first = self._strength_at_first(first, time)
        is_excused = strength <= _WORSE * at_first and not self._is_fresh(place, time)
        for name, home in suspects.items():
            if self._is_fresh(home, time):
                self._settling[name] = time, max(strength, self._strength_at_first(name, time))
            elif is_excused and home == place:
                self._settling[name] = time, at_first
            elif name == first:
                self._settling.pop(name, None)
        return is_excused and not is_fault

    def forget_before(self, time: int) -> None:
        self._latest = {place: last for place, last in self._latest.items() if time - last < self._grace}
        self._settling = {name: seen for name, seen in self._settling.items() if time - seen[0] < self._pause}
        self._moved = {name: moved for name, moved in self._moved.items() if time - moved.last_seen < self._pause}

    def save(self) -> State:
        moved = {name: list(moved) for name, moved in self._moved.items()}
        return {"latest": self._latest, "settling": self._settling, "moved": moved}

    def restore(self, state: State) -> None:
        self._latest, self._settling = state["latest"], state["settling"]
        if "moved" in state:
            self._moved = {name: _Moved(*moved) for name, moved in state["moved"].items()}
        else:  # an upgrade must not page again for what was settling
            self._moved = {name: _Moved(last, 0.0, False) for name, (last, _) in self._settling.items()}

    def _accounts_for(self, stray: Stray, time: int) -> bool:
        moved = self._moved.get(stray.name)
        if moved is None or time - moved.last_seen >= self._pause:
            if not self._is_fresh(stray.place, time) or abs(stray.since - self._latest[stray.place]) > self._at_once:
                return False
            moved = _Moved(time, stray.distance, False)
        # One that is returning may waver, and stops being so only when it is as far out as ever.
        is_returning = stray.distance < moved.farthest * (1 if moved.is_returning else 1 - _ON_ITS_WAY)
        farthest = max(moved.farthest, stray.distance)
        self._moved[stray.name] = _Moved(time, farthest, is_returning)
        return is_returning or not stray.has_filled

    def _strength_at_first(self, name: str, time: int) -> float:
        last, strength = self._settling.get(name, (time, 0.0))
        return strength if time - last < self._pause else 0.0

    def _is_fresh(self, place: str, time: int) -> bool:
        return place in self._latest and time - self._latest[place] < self._grace
