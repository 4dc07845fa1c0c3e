"""Tables as streams: one numeric column is a rate, several are metrics."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os.path import commonprefix
from typing import Any

import numpy as np

from tierwatch.config.schema import Config, Stream
from tierwatch.files.names import stem, undated
from tierwatch.files.reading import Reader
from tierwatch.files.table_source import TableSource
from tierwatch.records.pages import Page
from tierwatch.records.rows import Shape, tidy_name
from tierwatch.source import MISSING
from tierwatch.times import LONGEST_WINDOW, MINUTE, WEEK

_ENTITY_NAME = re.compile(r"(?i)host|instance|node|server|queue|entity")
_MOST_DISTINCT = 0.6
"""With fewer distinct times for each row than this, rows share times by design."""
_LEAST_TURNS = 10


@dataclass
class Table:
    name: str
    times: np.ndarray
    columns: dict[str, np.ndarray]
    entity: str | None
    entities: np.ndarray | None

    def is_continued_by(self, other: "Table") -> bool:
        """As July's export is by August's."""
        alike = (undated(self.name), list(self.columns), self.entity) == (
            undated(other.name),
            list(other.columns),
            other.entity,
        )
        return alike and 0 < other.times.min() - self.times.max() <= WEEK


def read_table(reader: Reader, shape: Shape) -> Table | None:
    times: list[np.ndarray] = []
    columns: dict[str, list[np.ndarray]] = {name: [] for name in shape.numbers}
    naming: list[str] = []
    labels = _Labels()
    for page, some_times, numbers in reader.pages(shape):
        if shape.texts:
            naming = naming or _entity_columns(page, some_times, shape.texts)
            labels.add(_names(page, naming))
        for name, values in numbers.items():
            if name not in columns:
                columns[name] = [np.full(sum(map(len, times)), np.nan)]
            columns[name].append(values)
        times.append(some_times)
    if not times:
        return None
    joined = {name: np.concatenate(parts) for name, parts in columns.items()}
    table = Table(stem(reader.input.path), np.concatenate(times), joined, None, None)
    if len(set(labels.names)) > 1:
        rows = np.concatenate(labels.rows)
        if _share_times(table.times) or (_ENTITY_NAME.search(naming[0]) and _take_turns(table.times, rows)):
            table.entity, table.entities = naming[0], np.array(labels.names, dtype=object)[rows]
    if ignored := [name for name in shape.texts if not table.entity or name not in naming]:
        reader.on_note(f"{reader.input.path}: left out the column(s) that hold no numbers: {', '.join(ignored[:10])}")
    return table


def _share_times(times: np.ndarray) -> bool:
    """In a long table, each time comes once for each host or queue."""
    return len(np.unique(times)) <= _MOST_DISTINCT * len(times)


def _take_turns(times: np.ndarray, labels: np.ndarray) -> bool:
    """As hosts do that each report by their own clock. One that replaced another is no second series."""
    changes = np.count_nonzero(np.diff(labels[np.argsort(times, kind="stable")]))
    return bool(changes >= _LEAST_TURNS * len(np.unique(labels)))


class _Labels:
    """A column of names, each of which is tidied and kept once."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.rows: list[np.ndarray] = []
        self._places: dict[str, int] = {}

    def add(self, cells: Sequence[Any]) -> None:
        texts = ["" if cell is None else str(cell) for cell in cells]
        for text in dict.fromkeys(texts):
            if text not in self._places:
                self._places[text] = len(self.names)
                self.names.append(tidy_name(text) or MISSING)
        self.rows.append(np.fromiter(map(self._places.__getitem__, texts), np.int32, len(texts)))


def _names(page: Page, columns: list[str]) -> Sequence[Any]:
    if len(columns) == 1:
        return page.column(columns[0])
    rows = zip(*map(page.column, columns), strict=True)
    return [" ".join(str(cell).strip() for cell in row if cell is not None) for row in rows]


def _entity_columns(page: Page, times: np.ndarray, candidates: list[str]) -> list[str]:
    """With a second column if it takes two, as a host and a metric's name do, or their values would be averaged."""

    def series(columns: list[str]) -> int:
        return len(set(zip(times.tolist(), map(str, _names(page, columns)), strict=True)))

    first = _entity_column(page, times, candidates)
    if len(candidates) == 1 or series([first]) > _MOST_DISTINCT * len(times):
        return [first]
    pairs = ([name for name in candidates if name in (first, other)] for other in candidates if other != first)
    lasting = (pair for pair in pairs if 2 * len(set(_names(page, pair))) <= len(times))
    return next((pair for pair in lasting if series(pair) == len(times)), [first])


def _entity_column(page: Page, times: np.ndarray, candidates: list[str]) -> str:
    """The one that best tells the rows of one time apart, unless it names nearly every row."""

    def promise(name: str) -> tuple[bool, int, bool]:
        cells = list(map(str, page.column(name)))
        pairs = len(set(zip(times.tolist(), cells, strict=True)))
        return 2 * len(set(cells)) <= len(cells), pairs, bool(_ENTITY_NAME.search(name))

    return max(candidates, key=promise) if len(candidates) > 1 else candidates[0]


def join_tables(tables: list[Table]) -> list[Table]:
    chains: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: table.times.min()):
        chain = next((chain for chain in chains if chain[-1].is_continued_by(table)), None)
        if chain:
            chain.append(table)
        else:
            chains.append([table])
    return [chain[0] if len(chain) == 1 else _joined(chain) for chain in chains]


def _joined(chain: list[Table]) -> Table:
    first = chain[0]
    return Table(
        commonprefix([table.name for table in chain]).rstrip("-_. 0123456789") or first.name,
        np.concatenate([table.times for table in chain]),
        {name: np.concatenate([table.columns[name] for table in chain]) for name in first.columns},
        first.entity,
        np.concatenate([table.entities for table in chain if table.entities is not None]) if first.entity else None,
    )


def table_stream(table: Table, name: str, config: Config, window_given: bool) -> tuple[Stream, TableSource]:
    stream = config.stream(name, kind="values" if len(table.columns) == 1 else "metrics")
    stream = replace(stream, entity=table.entity)
    if stream.kind != "metrics":
        stream = replace(stream, kind="values", fields=replace(stream.fields, value=next(iter(table.columns))))
    if table.entities is None or _share_times(table.times):
        steps = np.diff(np.unique(table.times))
    else:
        steps = np.diff(np.unique(table.times[table.entities == table.entities[0]]))
    step = round(float(np.median(steps)) / MINUTE) * MINUTE if len(steps) else 0
    if not window_given and stream.window == Stream.window < step <= LONGEST_WINDOW:
        stream = replace(stream, window=step)
    return stream, TableSource(stream, table.times, table.columns, table.entities)
