"""A source over a table that is held in memory."""

from collections.abc import Mapping, Sequence

import numpy as np

from tierwatch.config.schema import Stream
from tierwatch.files.sources import DocumentSource, bucket_statistic
from tierwatch.source import MISSING, Group, Statistic, matching
from tierwatch.times import DAY, Grid, Period


class TableSource(DocumentSource):
    """Numeric columns in memory. `entities` has a name for each row, or is None."""

    def __init__(
        self, stream: Stream, times: np.ndarray, columns: Mapping[str, np.ndarray], entities: np.ndarray | None
    ) -> None:
        super().__init__(stream)
        order = np.argsort(times, kind="stable")
        self._times = times[order]
        self._columns = {name: values[order] for name, values in columns.items()}
        self._names = [] if entities is None else list(dict.fromkeys(entities.tolist()))
        numbers = {name: number for number, name in enumerate(self._names)}
        self._entities = None if entities is None else np.array([numbers[name] for name in entities.tolist()])[order]
        self._days.update((self._times // DAY * DAY).astype(int).tolist())

    def extent(self, period: Period) -> tuple[float, float] | None:
        first, end = np.searchsorted(self._times, period)
        return (float(self._times[first]), float(self._times[end - 1])) if first < end else None

    def measure(
        self, grid: Grid, fields: Mapping[str, Statistic], by: Sequence[str]
    ) -> dict[tuple[Group, str], np.ndarray]:
        rows = np.arange(*np.searchsorted(self._times, grid.period))
        groups: dict[Group, np.ndarray] = {(MISSING,) * len(by): rows}
        if by and self._entities is not None:
            by_entity = rows[np.argsort(self._entities[rows], kind="stable")]
            numbers, firsts = np.unique(self._entities[by_entity], return_index=True)
            names = [(self._names[number],) for number in numbers.tolist()]
            groups = dict(zip(names, np.split(by_entity, firsts)[1:], strict=True))
        measured = {
            (group, name): bucket_statistic(grid, self._times[members], self._columns[name][members], statistic)
            for group, members in groups.items()
            for name, statistic in fields.items()
        }
        return {key: values for key, values in measured.items() if not np.isnan(values).all()}

    def numeric_fields(self, patterns: Sequence[str]) -> list[str]:
        return matching(self._columns, patterns)
