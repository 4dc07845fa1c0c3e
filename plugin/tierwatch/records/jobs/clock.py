"""The times of job files, which take the spellings that tables do."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import chain, tee
from typing import Any

from tierwatch.records.cells import any_number
from tierwatch.records.jobs.columns import is_unset
from tierwatch.records.time_cells import DateOrder, FoundOrder, TimeReader, find_order, is_compact, is_date, is_serial
from tierwatch.source import Document

RecordPage = list[tuple[int, Document]]

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?(Z|[+-]\d\d:?\d\d)?")


@dataclass(frozen=True)
class Clock:
    """What the user says of a file's times."""

    zone: tzinfo = UTC
    order: DateOrder | None = None
    time_format: str | None = None
    first_year: Callable[[], int] = lambda: datetime.now(UTC).year
    """Asked only by a file that gives no year."""

    def respelled(self, pages: Iterable[RecordPage], names: Sequence[str]) -> Iterator[RecordPage]:
        """With epoch seconds in those of the named fields that hold neither that nor ISO 8601."""
        remaining = iter(pages)
        order: FoundOrder | None = self.order
        while page := next(remaining, None):
            unusual = [name for name in names if self._is_unusual(record.get(name) for _, record in page)]
            if unusual and not order and not self.time_format:
                remaining, ahead = tee(remaining)
                # Jobs are listed roughly in order, so a field's times run on as a log's do.
                order = find_order(record.get(unusual[0]) for _, record in chain(page, chain.from_iterable(ahead)))
                order = order or "dmy"
                del ahead
            for name in unusual:
                reader = TimeReader(self.zone, order, self.time_format, serials=True)
                times = reader.read([record.get(name) for _, record in page])
                for (_, record), time in zip(page, times.tolist(), strict=True):
                    record[name] = time
            yield page

    def _is_unusual(self, cells: Iterable[Any]) -> bool:
        cell = next((cell for cell in cells if cell and not is_unset(str(cell))), None)
        if cell is None or _ISO.fullmatch(str(cell)):
            return False
        is_grouped_epoch = isinstance(cell, str) and not cell.replace(".", "", 1).isdigit() and any_number(cell) > 1e8
        return is_date(cell, self.time_format) or is_serial(cell) or is_compact(cell) or is_grouped_epoch
