"""Log records that come as rows, from JSON or CSV, under the names that text logs get."""

from typing import Any

from tierwatch.records.logs.chunks import LONGEST_MESSAGE
from tierwatch.records.logs.levels import FAILING, level_in_cell, read_level
from tierwatch.records.text import decode_text
from tierwatch.source import Document

_LEVEL_NAMES = ("log.level", "level", "levelname", "loglevel", "log_level", "lvl", "severity", "priority", "s")
_HOST_NAMES = ("_hostname", "hostname")


def names_hosts(columns: list[str]) -> bool:
    """Whether rows with these columns get a `host.name`. A plain `host` may be a client."""
    return "host.name" in columns or ("host" not in columns and any(name.lower() in _HOST_NAMES for name in columns))


class RowLog:
    def __init__(self, message: str | None, names: list[str]) -> None:
        self._message = message
        self._levels = [name for wanted in _LEVEL_NAMES for name in names if name.lower() == wanted]
        self._hosts = [name for wanted in _HOST_NAMES for name in names if name.lower() == wanted]

    def add_message(self, row: Document) -> None:
        text = _text(row.pop(self._message, "")) if self._message else " ".join(map(str, row.values()))
        row["message"] = text[:LONGEST_MESSAGE]

    def facts(self, row: Document) -> Document:
        """The level, outcome and host, unless the row has its own."""
        facts = {}
        level = next(filter(None, (level_in_cell(row[name]) for name in self._levels if name in row)), "")
        level, failed = (level, level in FAILING) if level else read_level(row["message"].partition("\n")[0])
        if level and "log" not in row:
            facts["log.level"] = level
        if failed and "event" not in row:
            facts["event.outcome"] = "failure"
        if "host" not in row and (host := next((row[name] for name in self._hosts if name in row), None)):
            facts["host.name"] = str(host)
        return {name: value for name, value in facts.items() if name not in row}


def _text(cell: Any) -> str:
    """journald gives a message with control codes as an array of bytes."""
    try:
        return decode_text(bytes(cell)) if isinstance(cell, list) else str(cell)
    except (TypeError, ValueError):
        return str(cell)
