"""The recent rows that invariants are learned from."""

from collections.abc import Sequence

import numpy as np

from tierwatch.features.blocks import MetricBlock, State


class History:
    """One row a window with no gaps, up to the present. A column for each metric, in the order of their names."""

    def __init__(self) -> None:
        self.places: dict[str, str] = {}
        self._values = np.zeros((0, 0), np.float32)
        self.excluded = np.zeros(0, bool)
        """Rows of faults and of maintenance."""

    def __len__(self) -> int:
        return len(self._values)

    def append(self, block: MetricBlock, rows: slice) -> None:
        new = np.clip(block.values[rows], -1e37, 1e37)
        present = np.flatnonzero(~np.isnan(new).all(axis=0))
        places = dict(sorted({**self.places, **{block.names[i]: block.places[i] for i in present}}.items()))
        values = np.full((len(self) + len(new), len(places)), np.nan, np.float32)
        values[: len(self), _columns(list(places), list(self.places))] = self._values
        values[len(self) :, _columns(list(places), [block.names[i] for i in present])] = new[:, present]
        self.places, self._values, self.excluded = places, values, np.pad(self.excluded, (0, len(new)))

    def table(self, names: Sequence[str], rows: int) -> np.ndarray:
        """The last rows of these metrics; NaN where there are none."""
        table, held = np.full((rows, len(names)), np.nan), min(rows, len(self))
        known = [position for position, name in enumerate(names) if name in self.places]
        table[rows - held :, known] = self._values[
            len(self) - held :, _columns(list(self.places), [names[i] for i in known])
        ]
        return table

    def blank_last(self, unknown: np.ndarray) -> None:
        self._values[len(self) - len(unknown) :][unknown] = np.nan

    def keep_last(self, rows: int) -> None:
        values, self.excluded = self._values[-rows:], self.excluded[-rows:]
        alive = (~np.isnan(values)).sum(axis=0) > 0
        self._values = values[:, alive]
        self.places = {name: place for (name, place), kept in zip(self.places.items(), alive, strict=True) if kept}

    def save(self) -> State:
        return {"places": self.places, "values": self._values, "excluded": self.excluded}

    def restore(self, state: State) -> None:
        self.places, self._values, self.excluded = state["places"], state["values"], state["excluded"]


def _columns(names: list[str], wanted: Sequence[str]) -> list[int]:
    positions = {name: position for position, name in enumerate(names)}
    return [positions[name] for name in wanted]
