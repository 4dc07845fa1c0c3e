"""The recent rows that everything is learned from."""

from collections.abc import Sequence

import numpy as np

from tierwatch.algorithms.invariants import usual
from tierwatch.algorithms.invariants.extents import only_grows
from tierwatch.features.blocks import MetricBlock, State
from tierwatch.times import MINUTE

# A counter whose falls spoil more of its recent rows than this was a gauge on a long climb.
_MOST_SPOILED, _RECENT_ROWS = 0.3, 200
_READINGS = 2


class History:
    """One row a window with no gaps, up to the present. A column for each metric, in the order of their names.

    A metric that has turned out to be a counter is kept as its growth a minute.
    """

    def __init__(self, window: int) -> None:
        self._window = window
        self.places: dict[str, str] = {}
        self._values = np.zeros((0, 0), np.float32)
        self.excluded = np.zeros(0, bool)
        """Rows of faults and of maintenance."""
        self.counters: set[str] = set()
        self._readings = np.zeros((_READINGS, 0))
        """The last rows as they were read, with all their digits."""

    def __len__(self) -> int:
        return len(self._values)

    def append(self, block: MetricBlock, rows: slice) -> np.ndarray:
        """Returns, for each new row and metric, whether it is a counter that fell."""
        new = np.clip(block.values[rows], -1e37, 1e37)
        present = np.flatnonzero(~np.isnan(new).all(axis=0))
        self._widen({block.names[i]: block.places[i] for i in present})
        readings = np.pad(self._readings, ((0, len(new)), (0, 0)), constant_values=np.nan)
        readings[_READINGS:, self._columns([block.names[i] for i in present])] = new[:, present]
        counters = self._columns(sorted(self.counters))
        values, fell = readings[_READINGS:].astype(np.float32), np.zeros((len(new), len(self.places)), bool)
        values[:, counters] = self._growth(readings[:, counters])
        fell[:, counters] = np.diff(readings[1:, counters], axis=0) < 0
        self._values, self.excluded = np.vstack([self._values, values]), np.pad(self.excluded, (0, len(new)))
        self._readings = readings[-_READINGS:].copy()
        return fell

    def find_counters(self, fewest: int) -> list[str]:
        """Returns the metrics that have changed from gauge to counter or back.

        It takes `fewest` rows to tell, since any load rises all morning.
        """
        names, changed = list(self.places), []
        is_settled = (~np.isnan(self._values)).sum(axis=0) >= fewest
        unknown = np.isnan(self._values[-_RECENT_ROWS:])
        live = ~unknown.all(axis=1)
        falls_often = unknown[live].sum(axis=0) > _MOST_SPOILED * live.sum()
        for column, grows in enumerate((only_grows(self._values) & is_settled).tolist()):
            name, values = names[column], self._values[:, column]
            if name not in self.counters and grows:
                values[:] = np.append([np.nan] * _READINGS, self._growth(values.astype(float)))
            elif name in self.counters and falls_often[column]:
                values[:] = np.nan
            else:
                continue
            self.counters ^= {name}
            changed.append(name)
        return changed

    def table(self, names: Sequence[str], rows: int) -> np.ndarray:
        """The last rows of these metrics; NaN where there are none."""
        if rows <= len(self) and list(names) == list(self.places):
            return self._values[len(self) - rows :].astype(float)
        table, held = np.full((rows, len(names)), np.nan), min(rows, len(self))
        known = [position for position, name in enumerate(names) if name in self.places]
        table[rows - held :, known] = self._values[len(self) - held :, self._columns([names[i] for i in known])]
        return table

    def predict(self, names: Sequence[str], rows: int, day: int) -> np.ndarray:
        """`usual.predict` for the last rows of these metrics."""
        predicted = np.full((2, rows, len(names)), np.nan)
        known = [position for position, name in enumerate(names) if name in self.places]
        columns = self._columns([names[i] for i in known])
        predicted[..., known] = usual.predict(np.ascontiguousarray(self._values), columns, len(self) - rows, day)
        return predicted

    def blank_last(self, unknown: np.ndarray) -> None:
        self._values[len(self) - len(unknown) :][unknown] = np.nan

    def forget_but_last(self, names: Sequence[str], rows: int) -> None:
        self._values[:-rows, self._columns(names)] = np.nan

    def keep_last(self, rows: int) -> None:
        self._values, self.excluded = self._values[-rows:], self.excluded[-rows:]
        alive = (~np.isnan(self._values)).sum(axis=0) > 0
        if not alive.all():
            self._values, self._readings = self._values.compress(alive, axis=1), self._readings[:, alive]
            self.places = {name: place for (name, place), kept in zip(self.places.items(), alive, strict=True) if kept}
            self.counters &= self.places.keys()

    def save(self) -> State:
        return {
            "places": self.places,
            "values": self._values,
            "excluded": self.excluded,
            "counters": sorted(self.counters),
            "readings": self._readings,
        }

    def restore(self, state: State) -> None:
        self.places, self._values, self.excluded = state["places"], state["values"], state["excluded"]
        self.counters, self._readings = set(state["counters"]), state["readings"]

    def _widen(self, places: dict[str, str]) -> None:
        names = list(self.places)
        self.places = dict(sorted({**self.places, **places}.items()))
        if len(self.places) > len(names):
            values = np.full((len(self), len(self.places)), np.nan, np.float32)
            readings = np.full((_READINGS, len(self.places)), np.nan)
            values[:, self._columns(names)], readings[:, self._columns(names)] = self._values, self._readings
            self._values, self._readings = values, readings

    def _growth(self, readings: np.ndarray) -> np.ndarray:
        """From the third row on. A reading is a window's mean, so a restart or a gap spoils the next step too."""
        steps = np.diff(readings, axis=0)
        return np.where((steps[1:] >= 0) & (steps[:-1] >= 0), steps[1:] * MINUTE / self._window, np.nan)

    def _columns(self, wanted: Sequence[str]) -> np.ndarray:
        positions = {name: position for position, name in enumerate(self.places)}
        return np.array([positions[name] for name in wanted], np.int64)
