"""CSV and JSON Lines as pages of rows, which can be read a column at a time."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, compress, islice
from typing import Any

import orjson

from tierwatch.records.jobs.lines import OnUnreadable, numbered
from tierwatch.records.rows import Dialect, Rows, flatten
from tierwatch.source import Document

_BATCH = 500
"""Rows split at once. Many more would keep the garbage collector busy."""
csv.field_size_limit(1 << 24)


@dataclass(frozen=True)
class CsvPage:
    lines: list[int]
    header: list[str]
    cells: list[str]
    """Row after row."""

    def column(self, name: str) -> Sequence[Any]:
        return self.cells[self.header.index(name) :: len(self.header)]

    def rows(self) -> Iterator[Document]:
        width = len(self.header)
        starts = range(0, len(self.cells), width)
        return (dict(zip(self.header, self.cells[at : at + width], strict=True)) for at in starts)

    def only(self, kept: Sequence[bool]) -> "CsvPage":
        kept_cells = (flag for flag in kept for _ in self.header)
        return replace(self, lines=list(compress(self.lines, kept)), cells=list(compress(self.cells, kept_cells)))


@dataclass(frozen=True)
class JsonPage:
    lines: list[int]
    documents: list[Document]

    @property
    def header(self) -> list[str]:
        return list(dict.fromkeys(chain.from_iterable(self.documents)))

    def column(self, name: str) -> Sequence[Any]:
        return [document.get(name) for document in self.documents]

    def rows(self) -> Iterator[Document]:
        return iter(self.documents)

    def only(self, kept: Sequence[bool]) -> "JsonPage":
        return JsonPage(list(compress(self.lines, kept)), list(compress(self.documents, kept)))


Page = CsvPage | JsonPage


def csv_pages(lines: Iterable[str], dialect: Dialect, size: int, on_unreadable: OnUnreadable) -> Iterator[CsvPage]:
    page = CsvPage([], dialect.header, [])
    for numbers, rows in _batches(lines, dialect, min(size, _BATCH), on_unreadable):
        if set(map(len, rows)) != {len(dialect.header)}:
            numbers, rows = _evened(numbers, rows, len(dialect.header), on_unreadable)
        page.lines.extend(numbers)
        page.cells.extend(chain.from_iterable(rows))
        if len(page.lines) >= size:
            yield page
            page = CsvPage([], dialect.header, [])
    if page.lines:
        yield page


def _batches(
    lines: Iterable[str], dialect: Dialect, size: int, on_unreadable: OnUnreadable
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    """Rows, with the lines on which they end."""
    reader = csv.reader(islice(lines, dialect.skipped, None), delimiter=dialect.delimiter, skipinitialspace=True)
    while True:
        before = reader.line_num
        rows: list[list[str]] = []
        try:
            rows.extend(islice(reader, size))
        except csv.Error as error:
            on_unreadable(dialect.skipped + reader.line_num, str(error))
        if reader.line_num == before:
            return
        first = dialect.skipped + before
        if reader.line_num - before == len(rows):
            yield range(first + 1, first + 1 + len(rows)), rows
        else:
            yield list(accumulate((1 + "".join(row).count("\n") for row in rows), initial=first))[1:], rows


def _evened(
    numbers: Sequence[int], rows: list[list[str]], width: int, on_unreadable: OnUnreadable
) -> tuple[list[int], list[list[str]]]:
    kept = {}
    for number, row in zip(numbers, rows, strict=True):
        if any(cell.strip() for cell in row[width:]):
            on_unreadable(number, f"{len(row)} cells under a header of {width}")
        elif row:
            kept[number] = row[:width] + [""] * (width - len(row))
    return list(kept), list(kept.values())


def json_pages(rows: Rows, size: int) -> Iterator[JsonPage]:
    while some := list(islice(rows, size)):
        yield JsonPage([line for line, _ in some], [row for _, row in some])


def json_rows(lines: Iterable[str], on_unreadable: OnUnreadable) -> Rows:
    for number, line in numbered(lines):
        try:
            value = parse_json(line)
            row = flatten(value.get("_source", value))
        except (ValueError, RecursionError, AttributeError):
            on_unreadable(number, "not a JSON object")
        else:
            yield number, row


def parse_json(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        # This one takes NaN. Lone surrogates, which no cluster takes, become question marks.
        return json.loads(json.dumps(json.loads(text), ensure_ascii=False).encode(errors="replace"))
