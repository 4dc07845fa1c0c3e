"""The Standard Workload Format of the Parallel Workloads Archive."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tierwatch.config.jobs import CANCELLED, COMPLETED, FAILED, STAGES, UNKNOWN
from tierwatch.records.jobs.clock import Clock
from tierwatch.records.jobs.columns import LATEST
from tierwatch.records.jobs.lines import Numbered, OnUnreadable, dated_documents, pages
from tierwatch.records.jobs.outcome import UnknownWords
from tierwatch.records.jobs.table import UNFINISHED, JobTable, objects
from tierwatch.source import Document

_COLUMNS = 18
_HEADER = re.compile(r";\s*(UnixStartTime|Partition|Queue)\s*:\s*(-?\d{1,12})\s*([^\s#]*)", re.ASCII)
_KNOWN_HEADER = re.compile(r";\s*(UnixStartTime|MaxJobs|MaxRecords|MaxProcs|MaxNodes)\s*:")
_NUMBER = re.compile(r"-?\d+(\.\d*)?", re.ASCII)
# 2 is a part of a job that will continue; 3 and 4 are last parts.
_STATUS = {"0": FAILED, "1": COMPLETED, "2": UNFINISHED, "3": COMPLETED, "4": FAILED, "5": CANCELLED}
_ABSOLUTE = 5e8  # as an offset this would be 16 years into a trace

_Row = tuple[int, str, float, float, float, int, str, str]


@dataclass
class _Header:
    start: int = 0
    names: dict[tuple[str, str], str] = field(default_factory=dict)

    def read(self, line: str) -> None:
        if entry := _HEADER.match(line):
            if entry[1] == "UnixStartTime":
                self.start = max(0, int(entry[2]))
            elif entry[3]:
                self.names[entry[1], entry[2]] = entry[3]

    def place(self, partition: str, queue: str) -> str:
        for kind, number in (("Partition", partition), ("Queue", queue)):
            if not number.startswith("-"):
                return self.names.get((kind, number)) or f"{kind.lower()} {number}"
        return ""


def recognises(lines: list[str]) -> bool:
    if any(_KNOWN_HEADER.match(line) for line in lines):
        return True
    rows = [line.split() for line in lines if not line.startswith(";")]
    fitting = [row for row in rows if len(row) == _COLUMNS and all(map(_NUMBER.fullmatch, row)) and "-1" in row]
    return 2 * len(fitting) > len(rows)


def read(lines: Numbered, clock: Clock, on_unreadable: OnUnreadable, unknown: UnknownWords) -> Iterator[Document]:
    """SWF times are counted from an epoch time, whatever the zone."""
    for page in pages(_rows(lines, on_unreadable)):
        numbers, ids, submitted, wait, run, status, ces, users = zip(*page, strict=True)
        durations = np.full((len(page), len(STAGES)), np.nan)
        durations[:, -2:] = np.column_stack([wait, run])
        durations[durations < 0] = np.nan
        ended = np.array(submitted) + np.nansum(durations, axis=1)
        table = JobTable(
            np.where(ended < LATEST, ended, np.nan),
            np.array(submitted),
            durations,
            np.array(status, np.int8),
            np.zeros(len(page), np.int32),
            objects(ids),
            objects(ces),
            objects([""] * len(page)),
            objects(["" if user.startswith("-") else user for user in users]),
        )
        yield from dated_documents(table, numbers, on_unreadable)


def _rows(lines: Numbered, on_unreadable: OnUnreadable) -> Iterator[_Row]:
    header = _Header()
    summarised = None
    for number, line in lines:
        if line.startswith((";", "#")):
            header.read(line)
            continue
        cells = line.split()
        if len(cells) < _COLUMNS:
            on_unreadable(number, f"an SWF job has {_COLUMNS} columns, not {len(cells)}")
            continue
        try:
            submit, wait, run = float(cells[1]), float(cells[2]), float(cells[3])
        except ValueError:
            on_unreadable(number, "the submit, wait and run times must be numbers with a decimal point")
            continue
        if cells[10] not in ("2", "3", "4"):
            summarised = cells[0]
        elif cells[0] == summarised:
            continue
        if not submit >= 0:
            on_unreadable(number, "the job has no submit time")
            continue
        submit += header.start if submit < _ABSOLUTE else 0
        place = header.place(cells[15], cells[14])
        yield number, cells[0], submit, wait, run, _STATUS.get(cells[10], UNKNOWN), place, cells[11]
