"""CSV, TSV and JSON Lines as rows, and what each of their columns holds."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import orjson

from tierwatch.records.cells import is_date, is_empty, is_epoch, is_number
from tierwatch.records.jobs.lines import OnUnreadable, numbered
from tierwatch.source import Document

Rows = Iterator[tuple[int, Document]]
"""Each row by dotted column name, with the line on which it ends."""

_TIME_NAME = re.compile(r"@?(time(stamp)?|date(_?time)?|ts|epoch|minute|hour|t)\b", re.IGNORECASE)
_MESSAGE_NAMES = ("message", "msg", "text", "log", "line", "event.original", "content")
_MOST_TITLE_LINES = 20
csv.field_size_limit(1 << 24)


@dataclass(frozen=True)
class Shape:
    time: tuple[str, ...]
    """One column, or a date and a time of day."""
    message: str | None
    numbers: list[str]
    texts: list[str]

    @property
    def holds_logs(self) -> bool:
        return self.message is not None or not self.numbers

    def time_of(self, row: Document) -> Any:
        return row.get(self.time[0]) if len(self.time) == 1 else " ".join(str(row.get(key)) for key in self.time)


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str]
    skipped: int
    """Lines before the first row."""


def find_dialect(lines: Sequence[str]) -> Dialect | None:
    """Of a table with a time column. Lines above the header, such as a title, are passed over."""
    found: list[tuple[float, Dialect]] = []
    for delimiter in "\t;,|":
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, row) for row in islice(reader, 200) if any(cell.strip() for cell in row)]
        except csv.Error:
            continue
        timed = [position for position, (_, row) in enumerate(rows) if _is_data(row)]
        if not timed or timed[0] > _MOST_TITLE_LINES or 2 * len(timed) < len(rows) - timed[0]:
            continue
        width, votes = Counter(len(rows[position][1]) for position in timed).most_common(1)[0]
        first = next(position for position in timed if len(rows[position][1]) == width)
        above = [(line, row) for line, row in rows[:first] if len(row) >= width - 1 and not _is_data(row)]
        named = [entry for entry in above if any(_TIME_NAME.match(cell.strip()) for cell in entry[1])] or above
        if named and len(named[-1][1]) > 1:
            found.append((votes, Dialect(delimiter, _unique(named[-1][1]), named[-1][0])))
        elif sum(not is_number(cell) and not is_empty(cell) for cell in rows[first][1]) <= 1:
            found.append((votes - 0.5, Dialect(delimiter, _unique([""] * width), rows[first][0] - 1)))
    return max(found, key=lambda entry: entry[0])[1] if found else None


def _is_data(row: list[str]) -> bool:
    return len(row) > 1 and any(is_date(cell) or is_epoch(cell) for cell in row)


def _unique(header: list[str]) -> list[str]:
    names: list[str] = []
    for position, cell in enumerate(header, 1):
        name = cell.strip(" \t\u00a0\ufeff#") or f"column {position}"
        names.append(f"{name} ({position})" if name in names else name)
    return names


def csv_rows(lines: Iterable[str], dialect: Dialect, on_unreadable: OnUnreadable) -> Rows:
    text = (line.replace("\0", "").replace("\x1a", "") for line in islice(lines, dialect.skipped, None))
    reader = csv.reader(text, delimiter=dialect.delimiter, skipinitialspace=True)
    width = len(dialect.header)
    while True:
        try:
            row = next(reader, None)
        except csv.Error as error:
            on_unreadable(dialect.skipped + reader.line_num, str(error))
            continue
        if row is None:
            return
        line = dialect.skipped + reader.line_num
        if len(row) > width and any(cell.strip() for cell in row[width:]):
            on_unreadable(line, f"{len(row)} cells under a header of {width}")
        elif any(cell.strip() for cell in row) and row != dialect.header:
            yield line, dict(zip(dialect.header, row, strict=False))


def json_rows(lines: Iterable[str], on_unreadable: OnUnreadable) -> Rows:
    for number, line in numbered(lines):
        try:
            try:
                value = orjson.loads(line)
            except orjson.JSONDecodeError:
                # This one takes NaN. Lone surrogates, which no cluster takes, become question marks.
                value = json.loads(json.dumps(json.loads(line), ensure_ascii=False).encode(errors="replace"))
            row = flatten(value.get("_source", value))
        except (ValueError, RecursionError, AttributeError):
            on_unreadable(number, "not a JSON object")
        else:
            yield number, row


def flatten(document: Document, prefix: str = "") -> Document:
    flat = {}
    for key, value in document.items():
        if isinstance(value, dict):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[prefix + key] = value
    return flat


def nest(flat: Document) -> Document:
    """A name that is both a value and the start of another stays dotted."""
    nested: Document = {}
    for name, value in flat.items():
        *parents, last = name.split(".")
        if not all([*parents, last]) or any(".".join(parents[: i + 1]) in flat for i in range(len(parents))):
            parents, last = [], name
        home = nested
        for parent in parents:
            home = home.setdefault(parent, {})
        home[last] = value
    return nested


def find_shape(rows: Sequence[Document], time: str | None = None) -> Shape | None:
    """None if no column holds times."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = {name: [row[name] for row in rows if not is_empty(row.get(name))] for name in names}

    def mostly(name: str, test: Any) -> bool:
        sample = cells[name][:: max(1, len(cells[name]) // 50)]
        return 2 * sum(map(test, sample)) > len(sample)

    by_promise = sorted(names, key=lambda name: (name != "@timestamp", not _TIME_NAME.match(name)))
    candidates = [
        name for name in by_promise if _TIME_NAME.match(name) and mostly(name, is_epoch) or mostly(name, is_date)
    ]
    time = time or next(iter(candidates or [name for name in names[:1] if mostly(name, is_epoch)]), None)
    if time not in cells or time is None:
        return None
    times = [time]
    if not any(":" in str(cell) for cell in cells[time]):
        times += [name for name in names if mostly(name, lambda cell: bool(re.match(r"\d\d?:\d\d", str(cell))))][:1]
    # A first column with no name is the row number that pandas and R write.
    rest = [name for name in names if name not in times and name != "column 1"]
    numbers = [name for name in rest if mostly(name, is_number)]
    texts = [name for name in rest if name not in numbers and cells[name]]
    message = next((name for wanted in _MESSAGE_NAMES for name in texts if name.lower() == wanted), None)
    return Shape(tuple(times), message, numbers, texts)
