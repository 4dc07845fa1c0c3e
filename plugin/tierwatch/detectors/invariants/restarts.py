"""A restart empties caches and resets counts. That is worth one short incident at most."""

from tierwatch.features.blocks import State
from tierwatch.times import HOUR

_WORSE = 2.0


class Restarts:
    """A metric that goes wrong just after its host restarts is reported at first, and then left to settle.

    If it gets much worse than it was at first, it is not settling.
    """

    def __init__(self, window: int) -> None:
        self._grace = max(HOUR, 3 * window)
        self._pause = max(2 * HOUR, 4 * window)
        self._latest: dict[str, int] = {}
        self._settling: dict[str, tuple[int, float]] = {}
        """When each such metric was last a suspect, and its strongest alarm just after the restart."""

    def add(self, place: str, time: int) -> None:
        self._latest[place] = time

    def excuses(self, suspects: dict[str, str], time: int, strength: float) -> bool:
        """Whether the first of these metrics, given with their places, is still settling."""
        first, place = next(iter(suspects.items()))
        at_first = self._strength_at_first(first, time)
        is_excused = strength <= _WORSE * at_first and not self._is_fresh(place, time)
        for name, home in suspects.items():
            if self._is_fresh(home, time):
                self._settling[name] = time, max(strength, self._strength_at_first(name, time))
            elif is_excused and home == place:
                self._settling[name] = time, at_first
            elif name == first:
                self._settling.pop(name, None)
        return is_excused

    def forget_before(self, time: int) -> None:
        self._latest = {place: last for place, last in self._latest.items() if time - last < self._grace}
        self._settling = {name: seen for name, seen in self._settling.items() if time - seen[0] < self._pause}

    def save(self) -> State:
        return {"latest": self._latest, "settling": self._settling}

    def restore(self, state: State) -> None:
        self._latest, self._settling = state["latest"], state["settling"]

    def _strength_at_first(self, name: str, time: int) -> float:
        last, strength = self._settling.get(name, (time, 0.0))
        return strength if time - last < self._pause else 0.0

    def _is_fresh(self, place: str, time: int) -> bool:
        return place in self._latest and time - self._latest[place] < self._grace
