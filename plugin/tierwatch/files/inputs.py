"""Finds the files behind the paths that the user gave, and what each holds."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Literal

from tierwatch.errors import ConfigError, InputError
from tierwatch.files.names import date_in_name, hosts_by_folder
from tierwatch.files.opening import read_pieces, read_text, text_lines
from tierwatch.files.options import ReadOptions
from tierwatch.records import jobs
from tierwatch.records.json_tables import rows_in_json
from tierwatch.records.logs import layouts
from tierwatch.records.logs.layout import Layout
from tierwatch.records.pages import csv_pages, json_rows
from tierwatch.records.rows import Dialect, Shape, find_dialect, find_shape

_ROW_FORMATS = ("table", "csv", "tsv", "kibana-csv", "jsonl", "json")
FORMATS = (*layouts.NAMES, *_ROW_FORMATS, *jobs.FORMATS)
_HEAD_BYTES = 256_000
_SAMPLE = 1000
_JSON_START = re.compile(r'(\[\s*)?\{\s*"')
_SPOOLS: list[tempfile.TemporaryDirectory] = []


@dataclass(frozen=True)
class Input:
    """One file. Text logs have a layout, rows a shape (and a dialect unless they are JSON), jobs a format."""

    path: Path
    layout: Layout | None = None
    shape: Shape | None = None
    dialect: Dialect | None = None
    job_format: str | None = None
    host: str = ""
    in_folder: bool = False
    is_one_json: bool = False
    """Whether the rows lie inside one JSON value."""

    @property
    def kind(self) -> Literal["logs", "table", "jobs"]:
        if self.job_format:
            return "jobs"
        return "table" if self.shape and not self.shape.holds_logs else "logs"


def find_inputs(paths: Sequence[Path], options: ReadOptions, on_note: Callable[[str], None]) -> list[Input]:
    """A file that was named must be readable; one that merely lies in a named folder is skipped aloud."""
    if options.format and options.format not in FORMATS:
        raise ConfigError(f"--format {options.format} is unknown; the formats are {', '.join(FORMATS)}")
    found: dict[Path, Input] = {}
    for given in map(Path, paths):
        for path in _files_under(given):
            try:
                found.setdefault(path.resolve(), replace(_identify(path, options), in_folder=given.is_dir()))
            except InputError as error:
                if not given.is_dir() and not (len(paths) > 1 and path.exists() and not path.stat().st_size):
                    raise
                on_note(f"skipped: {error}")
    if not found:
        raise InputError(f"nothing readable in {', '.join(map(str, paths))}")
    hosts = hosts_by_folder([item.path for item in found.values() if item.layout and item.layout.is_storm])
    return [replace(item, host=options.host or hosts.get(item.path, "")) for item in found.values()]


def _files_under(path: Path) -> list[Path]:
    if str(path) == "-" or path.is_fifo():
        return [_spool(path)]
    if not path.is_dir():
        return [path]
    inside = [found for found in path.rglob("*") if found.is_file()]
    visible = [found for found in inside if not any(part[0] == "." for part in found.relative_to(path).parts)]
    return sorted(visible, key=lambda found: (found.parent, date_in_name(found) is None, found.name))


def _spool(path: Path) -> Path:
    """A pipe can be read only once."""
    _SPOOLS.append(tempfile.TemporaryDirectory(prefix="tierwatch-"))
    copy = Path(_SPOOLS[-1].name) / "stdin"
    with copy.open("wb") as target, sys.stdin.buffer if str(path) == "-" else path.open("rb") as source:
        shutil.copyfileobj(source, target)
    return copy


def _identify(path: Path, options: ReadOptions) -> Input:
    head = next(read_pieces(path, lambda note: None, encoding=options.encoding), b"")
    head = head[: head.find(b"\n", _HEAD_BYTES) + 1 or None]
    if not head.strip():
        raise InputError(f"{path} is empty")
    lines, name = list(text_lines(iter([head]))), options.format
    if job_format := name if name in jobs.FORMATS else None if name else jobs.sniff(lines[:200]):
        return Input(path, job_format=job_format)
    if name in layouts.NAMES:
        return Input(path, layouts.find_layout(head, name))
    if rows := _as_rows(path, lines, options):
        return rows
    if name:
        raise InputError(f"{path} has no column of times; name it with --time-column, or change --format")
    if layout := layouts.find_layout(head):
        return Input(path, layout)
    raise InputError(_unknown(path, head))


def _as_rows(path: Path, lines: list[str], options: ReadOptions) -> Input | None:
    dialect, shape = None, None
    first = [line.strip() for line in lines[:20] if line.strip()]
    if sum(line.startswith("{") and line.endswith("}") for line in first) * 2 >= len(first) and first[0] != "[":
        sample = [row for _, row in islice(json_rows(lines, lambda line, reason: None), _SAMPLE)]
    elif not _JSON_START.match("".join(first)) and (dialect := find_dialect(lines, options.time_format)):
        pages = csv_pages(lines, dialect, _SAMPLE, lambda line, reason: None)
        sample = [row for page in islice(pages, 1) for row in page.rows()]
    else:
        sample = []
    shape = find_shape(sample, options.time_column, options.time_format)
    if is_one_json := not shape and len(sample) <= 1 and bool(_JSON_START.match("".join(first))):
        try:
            rows = rows_in_json(read_text(path, lambda note: None, int, options.encoding))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        sample = rows[:: 1 + len(rows) // _SAMPLE]
        shape = find_shape(sample, options.time_column, options.time_format)
    if sample and not shape and options.time_column:
        raise InputError(f"{path} has no column {options.time_column!r}; it has {', '.join(list(sample[0])[:20])}")
    return Input(path, shape=shape, dialect=dialect, is_one_json=is_one_json) if shape else None


def _unknown(path: Path, head: bytes) -> str:
    if b"\0" in head[:1000]:
        return f"{path} is not text; Tierwatch reads logs, tables and job records (see --format in --help)"
    lines = head.splitlines()[:50]
    if any(layouts.stamped_lines(layout, lines) for layout in layouts.AMBIGUOUS.values()):
        return f"{path}: the order of day, month and year in its dates is unclear; pass --format dmy, mdy or ymd"
    if re.search(rb"(?i)time|date", lines[0]) and re.search(rb"[,;\t]", lines[0]):
        return (
            f"{path} looks like a table, but has no rows with a time. Write times like 2024-03-05 09:15 or in epoch "
            "seconds, or pass their --time-format"
        )
    first = head.strip().splitlines()[0][:80].decode(errors="replace")
    return (
        f"{path}: found no timestamps in a known layout; it begins {first!r}. "
        f"If it is a table, name its --time-column; or pass --format, one of: {', '.join(FORMATS)}"
    )
