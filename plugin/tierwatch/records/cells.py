"""Times and numbers as people and spreadsheets write them in a table's cells."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any, Literal

import numpy as np

from tierwatch.errors import InputError
from tierwatch.records.local_time import LocalTimes

DateOrder = Literal["dmy", "mdy"]
Decimal = Literal["point", "comma"]

_CLOCK = r"(?:[ ,T@]+(\d{1,2})[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?([AaPp][Mm])?)? ?(Z|UTC|GMT|[+-]\d\d:?\d\d)?"
_DATE = re.compile(
    r"(?:[A-Za-z]{3,9},? (?=\d+ [A-Za-z]|[A-Za-z]))?(\w{1,9})[-/. ]+(\w{1,9}?)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})"
    + _CLOCK
)
_MONTHS = {
    name: number
    for number, name in enumerate(
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"], 1
    )
}
_EMPTY = frozenset({"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "(empty)"})
_SPACERS = re.compile("[ '\u00a0\u202f\u2009\u2019]")
_NUMBER = {
    "point": re.compile(r"[+-]?(\d{1,3}(,\d{3})+|\d*)(\.\d*)?([eE][+-]?\d+)?"),
    "comma": re.compile(r"[+-]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?"),
}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in _EMPTY)


def is_number(cell: Any) -> bool:
    return not (math.isnan(_number(cell, "point")) and math.isnan(_number(cell, "comma")))


def is_date(cell: Any) -> bool:
    return isinstance(cell, str) and not is_number(cell) and any(_moment(cell, order) for order in ("dmy", "mdy"))


def is_epoch(cell: Any) -> bool:
    return 1e8 < _epoch(_number(cell, "point")) < 5e9


def read_numbers(cells: Sequence[Any], decimal: Decimal | None, delimiter: str) -> np.ndarray:
    """NaN where a cell holds no number. The decimal mark is the one that more cells can be read with."""
    try:
        numbers = np.array(cells, dtype=float)
        if decimal != "comma" and numbers.ndim == 1:
            return np.where(np.isfinite(numbers), numbers, np.nan)
    except (ValueError, TypeError, OverflowError):
        pass
    if decimal:
        return np.array([_number(cell, decimal) for cell in cells])
    point, comma = (read_numbers(cells, mark, delimiter) for mark in ("point", "comma"))
    lead = int(np.isnan(comma).sum() - np.isnan(point).sum())
    if not lead and delimiter != "," and not np.array_equal(point, comma, equal_nan=True):
        cell = cells[int(np.argmax(np.nan_to_num(point) != np.nan_to_num(comma)))]
        raise InputError(f"{cell!r} can be read two ways; pass --decimal point or --decimal comma")
    return point if lead >= 0 else comma


class TimeReader:
    """Reads a column of times, a page at a time. NaN where a cell holds none."""

    def __init__(self, zone: tzinfo, order: DateOrder | None) -> None:
        self._local = LocalTimes(zone)
        self._order = order

    def read(self, cells: Sequence[Any]) -> np.ndarray:
        self._order = self._order or _find_order(cells)
        walls, is_local = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
        for row, cell in enumerate(cells):
            if moment := isinstance(cell, str) and _moment(cell, self._order or "dmy"):
                is_local[row] = moment.tzinfo is None
                walls[row] = ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH).total_seconds()
            else:
                walls[row] = _epoch(_number(cell, "point"))
        walls[~((walls >= 0) & (walls < 2e11))] = np.nan
        is_local &= ~np.isnan(walls)
        walls[is_local] = self._local.instants(walls[is_local])
        return np.floor(walls * 1000 + 0.002) / 1000


def _find_order(cells: Sequence[Any]) -> DateOrder | None:
    unsure = None
    for cell in cells:
        if isinstance(cell, str) and (parts := re.match(r"\s*(\d\d?)([-/.])(\d\d?)[-/.]\d\d", cell)):
            first, second = int(parts[1]), int(parts[3])
            if first > 12 or parts[2] == ".":
                return "dmy"
            if second > 12:
                return "mdy"
            unsure = unsure or (cell if first != second else None)
    if unsure:
        raise InputError(f"{unsure!r} may give the day or the month first; pass --date-order dmy or --date-order mdy")
    return None


def _moment(cell: str, order: str) -> datetime | None:
    text = cell.strip(" \t\u00a0'")
    try:
        if text[4:5] == "-" or text[8:9] == "T":
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    parts = _DATE.fullmatch(text.replace("\u00a0", " ").replace("\u202f", " "))
    if not parts:
        return None
    first, second, year, hour, minute, seconds, half, zone = parts.groups()
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, year
    else:
        month_first = first.isalpha() or (order == "mdy" and not second.isalpha())
        month, day = (first, second) if month_first else (second, first)
        year = year if len(year) == 4 else f"{19 if int(year) >= 69 else 20}{year}"
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    try:
        date = f"{year}-{_MONTHS.get(month[:3].lower()) or int(month):02}-{int(day):02}"
        clock = f"{hours:02}:{minute or '00'}:{seconds or '00'}{'Z' if zone in ('UTC', 'GMT') else zone or ''}"
        return datetime.fromisoformat(f"{date}T{clock}")
    except ValueError:
        return None


def _epoch(number: float) -> float:
    """Seconds, milliseconds, microseconds and nanoseconds do not overlap between 1973 and 5138."""
    return next((number / unit for least, unit in ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3)) if number > least), number)


def _number(cell: Any, decimal: str) -> float:
    if isinstance(cell, str):
        text = _SPACERS.sub("", cell.strip()).replace("\u2212", "-").removesuffix("%")
        if not _NUMBER[decimal].fullmatch(text):
            return math.nan
        cell = text.replace(",", "") if decimal == "point" else text.replace(".", "").replace(",", ".")
    try:
        number = math.nan if isinstance(cell, bool) else float(cell)
    except (ValueError, TypeError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan
