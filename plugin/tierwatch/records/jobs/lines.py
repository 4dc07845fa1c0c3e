"""What the readers of job files share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeVar

import numpy as np

from tierwatch.records.jobs.columns import Columns
from tierwatch.records.jobs.table import JobTable, objects
from tierwatch.records.rows import tidy_name
from tierwatch.source import Document, Identified

Item = TypeVar("Item")

OnUnreadable = Callable[[int, str], None]
"""Called with a line's number, from 1, and why the line cannot be read."""

Numbered = Iterable[tuple[int, str]]

_PAGE = 2000


def numbered(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """The lines that hold something, without the marks that editors, chats and old systems leave around them."""
    for number, line in enumerate(lines, 1):
        text = line.strip(" \t\r\n\ufeff\x1a\x00\u00a0")
        if text and not text.startswith(("```", "//")):
            yield number, text


def pages(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while page := list(islice(remaining, _PAGE)):
        yield page


def dated_documents(table: JobTable, numbers: Iterable[int], on_unreadable: OnUnreadable) -> Iterator[Document]:
    """The table's jobs, read from the lines with these numbers. A job with no time cannot be kept."""
    undated = np.isnan(table.ended)
    for number in np.fromiter(numbers, int)[undated].tolist():
        on_unreadable(number, "the job has no readable time")
    ces, users = (objects(list(map(tidy_name, names))) for names in (table.ces, table.users))
    return replace(table, ces=ces, users=users).take(~undated).documents()


def page_documents(
    page: list[tuple[int, Document]], read: Callable[[Columns], JobTable], on_unreadable: OnUnreadable
) -> Iterator[Document]:
    """The jobs of these records. One whose record has an identity gets the id that this would have given."""
    numbers, records = zip(*page, strict=True)
    documents = dated_documents(read(Columns(records)), numbers, on_unreadable)
    if not any(isinstance(record, Identified) for record in records):
        return documents
    former = Columns([record.identity if isinstance(record, Identified) else record for record in records])
    return map(Identified, documents, dated_documents(read(former), numbers, lambda number, reason: None))


def with_attempts(attempts: list[Document]) -> Document:
    """One job's document from those of its attempts: the last, with the earlier ones inside it."""
    *earlier, document = attempts
    if earlier:
        document["job"]["attempts"] = [_as_attempt(attempt) for attempt in earlier]
        if submitted := earlier[0]["job"].get("submitted"):
            document["job"]["submitted"] = submitted
    return document


def _as_attempt(document: Document) -> Document:
    facts = {key: value for key, value in document["job"].items() if key not in ("id", "retries", "user", "traced")}
    return {**facts, "ended": document["@timestamp"]}
