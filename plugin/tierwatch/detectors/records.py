"""Named numbers that a kernel keeps for each series."""

import numpy as np

from tierwatch.features.blocks import State


class Records:
    """Row i belongs to name i of a `Roll`. A new row is all zeros."""

    def __init__(self, fields: np.dtype) -> None:
        self.rows: np.ndarray = np.zeros(0, fields)

    def grown_to(self, count: int) -> np.recarray:
        if count > len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros(count - len(self.rows), self.rows.dtype)])
        return self.rows.view(np.recarray)

    def keep(self, kept: np.ndarray) -> None:
        self.rows = self.grown_to(len(kept))[kept].view(self.rows.dtype, np.ndarray)

    def save(self) -> State:
        return {name: self.rows[name] for name in self.rows.dtype.names or ()}

    def restore(self, state: State) -> None:
        """What the state does not name starts from zero."""
        rows: np.ndarray = np.zeros(max(map(len, state.values()), default=0), self.rows.dtype)
        for name, values in state.items():
            rows[name][:] = values
        self.rows = rows
