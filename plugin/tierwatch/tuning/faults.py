"""The faults that a site knows it has had: from a table, and from verdicts."""

import csv
import glob
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from tierwatch.documents.responses import Verdict
from tierwatch.errors import InputError
from tierwatch.files.opening import read_text
from tierwatch.records.jobs.columns import to_instants
from tierwatch.source import ALL
from tierwatch.times import Period, time_zone


@dataclass(frozen=True)
class Fault:
    period: Period
    streams: tuple[str, ...] = ("*",)
    entity: str = ""

    def may_show_in(self, stream: str) -> bool:
        return any(stream == pattern or fnmatchcase(stream, pattern) for pattern in self.streams)


def confirmed_faults(verdicts: Sequence[Verdict]) -> list[Fault]:
    """One that was real, but rated too low to page, is none."""
    return [
        _judged(verdict) for verdict in verdicts if (verdict.verdict or verdict.severity) and not verdict.is_dismissal
    ]


def false_alarms(verdicts: Sequence[Verdict]) -> list[Fault]:
    return [_judged(verdict) for verdict in verdicts if verdict.is_dismissal]


def _judged(verdict: Verdict) -> Fault:
    streams, places = ({getattr(seen, key) for seen in verdict.symptoms} for key in ("stream", "place"))
    place = places.pop() if len(places) == 1 else ALL
    return Fault(verdict.period, tuple(sorted(streams)) or ("*",), "" if place == ALL else glob.escape(place))


def read_faults(path: Path, zone: str, on_note: Callable[[str], None]) -> list[Fault]:
    """CSV, TSV or JSON, with `start` and `end`, and perhaps `stream` and `entity`."""
    if not path.is_file():
        raise InputError(f"--faults: {path} is not a file")
    faults = []
    for number, given in _rows(path, read_text(path, on_note, lambda size: None, None)):
        row = {str(name).strip().lower(): str(cell).strip() for name, cell in given.items() if cell is not None}
        if not {"start", "end"} <= row.keys():
            raise InputError(f"{path}, row {number}: a fault needs a `start` and an `end`")
        start, end = to_instants([row["start"], row["end"]], time_zone(zone)).tolist()
        if math.isnan(start) or math.isnan(end):
            raise InputError(f"{path}, row {number}: write its start and end like 2024-03-05T09:15:00Z")
        if end < start:
            raise InputError(f"{path}, row {number}: it ends before it starts")
        faults.append(Fault(Period(int(start), int(end)), (row.get("stream") or "*",), row.get("entity", "")))
    return faults


def _rows(path: Path, text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    lines = [line for line in text.splitlines(keepends=True) if not line.lower().startswith(("#", "sep="))]
    lines = "".join(lines).strip().splitlines(keepends=True)
    rows: list[Any]
    try:
        if not lines:
            rows = []
        elif lines[0].startswith("["):
            rows = json.loads("".join(lines))
        elif lines[0].startswith("{"):
            rows = [json.loads(line) for line in lines if line.strip()]
        else:
            table = csv.DictReader(lines, delimiter=max(",\t;|", key=lines[0].count), skipinitialspace=True)
            rows = [row for row in table if any(str(cell or "").strip() for cell in row.values())]
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path} is not a table of faults: {error}") from None
    return ((number, row if isinstance(row, dict) else {}) for number, row in enumerate(rows, 1))
