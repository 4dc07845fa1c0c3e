"""A restart empties caches and resets counts. That is worth one short incident at most."""

from tierwatch.features.blocks import State
from tierwatch.times import HOUR


class Restarts:
    """A metric that goes wrong just after its host restarts is reported at first, and then left to settle."""

    def __init__(self, window: int) -> None:
        self._grace = max(HOUR, 3 * window)
        self._pause = max(2 * HOUR, 4 * window)
        self._latest: dict[str, int] = {}
        self._settling: dict[str, int] = {}
        """When each such metric was last a suspect."""

    def add(self, place: str, time: int) -> None:
        self._latest[place] = time

    def excuses(self, suspects: dict[str, str], time: int) -> bool:
        """Whether the first of these metrics, given with their places, is still settling."""
        first, place = next(iter(suspects.items()))
        is_settling = time - self._settling.get(first, -self._pause) < self._pause
        for name, home in suspects.items():
            if is_settling or self._is_fresh(home, time):
                self._settling[name] = time
        return is_settling and not self._is_fresh(place, time)

    def forget_before(self, time: int) -> None:
        self._latest = {place: last for place, last in self._latest.items() if time - last < self._grace}
        self._settling = {name: last for name, last in self._settling.items() if time - last < self._pause}

    def save(self) -> State:
        return {"latest": self._latest, "settling": self._settling}

    def restore(self, state: State) -> None:
        self._latest, self._settling = state["latest"], state["settling"]

    def _is_fresh(self, place: str, time: int) -> bool:
        return place in self._latest and time - self._latest[place] < self._grace
