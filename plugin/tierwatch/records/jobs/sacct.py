"""Slurm's `sacct -P` and `sacct -p`, with a header or in Open XDMoD's layout without one."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from tierwatch.config.jobs import JobMapping
from tierwatch.errors import InputError
from tierwatch.records.jobs.columns import Columns
from tierwatch.records.jobs.lines import Numbered, OnUnreadable, dated_documents, pages
from tierwatch.records.jobs.mapped import MappedJobs
from tierwatch.records.jobs.table import UNFINISHED, JobTable
from tierwatch.source import Document

_MAPPING = JobMapping("sacct")
_COLUMN_NAMES = {name.lower(): name for name in (*_MAPPING.field_names, "Elapsed", "ElapsedRaw", "JobName")}
_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_UNSET_TIMES = ("Unknown", "None")
_JOB_ID = re.compile(r"\d+([_+][\d\[\],%-]+)?(\.[\w+]+)?")
_EXIT_CODE = re.compile(r"\d+:\d+")
_STATE = re.compile(
    r"(COMPLETED|FAILED|CANCELLED|TIMEOUT|NODE_FAIL|PREEMPTED|BOOT_FAIL|DEADLINE|OUT_OF_MEMORY|RUNNING|PENDING"
    r"|REQUEUED|RESIZING|REVOKED|SUSPENDED)( by \d+)?"
)
_TIME_COLUMNS = {2: ("Start", "End"), 3: ("Submit", "Start", "End"), 4: ("Submit", "Eligible", "Start", "End")}
_EARLIEST = 1e8  # a spreadsheet's serial date is no epoch time
_XDMOD_FIRST_TIMES = (9, 10)  # without and with the qos column
_ADVICE = "export with `sacct -P -X -o JobID,Partition,Submit,Eligible,Start,End,State,ExitCode`, header included"


def recognises(lines: list[str]) -> bool:
    return any(_header(cells) or _guess_header(cells) for cells in map(_cells, lines[:5]))


def read(lines: Numbered, zone: tzinfo, on_unreadable: OnUnreadable) -> Iterator[Document]:
    reader = MappedJobs(_MAPPING, _MAPPING.time_field, zone)
    for page in pages(_records(lines, on_unreadable)):
        columns = Columns([record for _, record in page])
        table = _trust_elapsed(reader.table(columns), columns.numbers(["ElapsedRaw", "Elapsed"]))
        yield from dated_documents(table, (number for number, _ in page), on_unreadable)


def _cells(line: str) -> list[str]:
    """Also with `--delimiter`, or as a spreadsheet saved it."""
    delimiter = next((mark for mark in "|\t;" if mark in line), ",")
    if delimiter == "|" and line[0] != '"':
        return line.split("|")
    return next(csv.reader([" ".join(line[:100_000].splitlines())], delimiter=delimiter))


def _trust_elapsed(table: JobTable, elapsed: np.ndarray) -> JobTable:
    """Local times are an hour out across a clock change, and End - Start includes suspensions."""
    durations = table.durations.copy()
    ran = ~np.isnan(elapsed) & (~np.isnan(durations[:, -1]) | ((elapsed > 0) & (table.status != UNFINISHED)))
    durations[ran, -1] = elapsed[ran]
    return replace(table, durations=durations, ended=np.where(table.ended > _EARLIEST, table.ended, np.nan))


def _records(lines: Numbered, on_unreadable: OnUnreadable) -> Iterator[tuple[int, Document]]:
    header: list[str] | None = None
    for number, line in lines:
        cells = _cells(line)
        if named := None if cells[0][:1].isdigit() else _header(cells):
            if "End" not in named:
                raise InputError(f"the sacct output has no End column; {_ADVICE}")
            header = named
            continue
        header = header or _guess_header(cells)
        if header is None:
            on_unreadable(number, f"not a sacct header, nor a job in a known layout; {_ADVICE}")
            continue
        surplus = len(cells) - len(header)
        if surplus > 0 and "JobName" in header:
            # sacct does not quote a bar in a job's name.
            at = header.index("JobName")
            del cells[at : at + surplus]
        if len(cells) != len(header):
            on_unreadable(number, f"{len(cells)} columns where {len(header)} were expected")
            continue
        record = {name: cell.strip() for name, cell in zip(header, cells, strict=True) if name}
        if "." not in (record.get("JobID") or record.get("JobIDRaw") or ""):  # a step is part of a job
            yield number, record


def _header(cells: list[str]) -> list[str] | None:
    """The names of the columns that matter, and empty strings for the rest."""
    names = [_COLUMN_NAMES.get(cell.strip().lower(), "") for cell in cells]
    return names if {"JobID", "JobIDRaw"} & set(names) and len(set(names) - {""}) > 2 else None


def _guess_header(cells: list[str]) -> list[str] | None:
    """With no header: the id comes first, and the times stand in the order in which they happen."""
    times = [k for k, cell in enumerate(cells) if _TIME.fullmatch(cell) or cell in _UNSET_TIMES]
    states = [k for k, cell in enumerate(cells) if _STATE.fullmatch(cell)]
    if not (_JOB_ID.fullmatch(cells[0]) and states and len(times) in _TIME_COLUMNS):
        return None
    names = {0: "JobID", states[0]: "State", **dict(zip(times, _TIME_COLUMNS[len(times)], strict=True))}
    if exit_codes := [k for k, cell in enumerate(cells) if _EXIT_CODE.fullmatch(cell)]:
        names[exit_codes[-1]] = "ExitCode"
    if len(times) == 4 and times[0] in _XDMOD_FIRST_TIMES and cells[1].isdigit():
        names |= {2: "Cluster", 3: "Partition", times[-1] + 1: "Elapsed", len(cells) - 1: "JobName"}
    elif times[0] == 2:
        names.setdefault(1, "Partition")
    return [names.get(k, "") for k in range(len(cells))]
