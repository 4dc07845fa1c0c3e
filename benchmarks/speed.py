"""`tierwatch analyze` beside the last release, in CPU seconds with start-up and the report: the mean of three turns.

python -m benchmarks.speed [fleet] [smd]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import DATA
from benchmarks.detection import scorer
from benchmarks.released import RELEASE, cpu_seconds

_ROWS_TO_COMPILE = 3000
_TURNS = 3


def fleet(path: Path) -> tuple[str, ...]:
    times, table = scorer().read(DATA / "fleet/bitbrains.csv.xz")
    stamps, rows = times.astype("datetime64[s]").astype(str).tolist(), table.tolist()
    known = np.argwhere(~np.isnan(table)).tolist()
    lines = (f"{stamps[time]},vm{host:03},{rows[time][host]:.6g}\n" for time, host in known)
    path.write_text("timestamp,host,received\n" + "".join(lines))
    return "--window", "15m"


def smd(path: Path) -> tuple[str, ...]:
    machine = next(scorer().service_series(DATA / "smd"))
    scorer().write(path, machine)
    return "--window", "60s", "--learn-until", scorer().iso(machine.judged)


def compare(name: str, folder: Path) -> None:
    whole, start = folder / f"{name}.csv", folder / "start.csv"
    flags = (*{"fleet": fleet, "smd": smd}[name](whole), "--out", folder / "out")
    lines = whole.read_text().splitlines(keepends=True)
    start.write_text("".join(lines[:_ROWS_TO_COMPILE]))
    for released in (True, False):
        cpu_seconds(released, "analyze", start, *flags)
    turns = [[cpu_seconds(released, "analyze", whole, *flags) for released in (True, False)] for _ in range(_TURNS)]
    then, now = np.mean(turns, axis=0)
    print(f"{name}, {len(lines) - 1:,} rows: {now:.1f} s; {RELEASE} {then:.1f} s; {then / now:.1f} times as fast")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("fleet", "smd"):
        with tempfile.TemporaryDirectory() as scratch:
            compare(name, Path(scratch))
