"""What the benchmark scripts share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

DATA = Path(os.environ.get("TIERWATCH_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")

# Unlike ru_maxrss, VmHWM does not inherit the parent's peak.
_MEASURED = """
import atexit
from tierwatch.cli import main
atexit.register(lambda: print(*(line for line in open("/proc/self/status") if "VmHWM" in line)))
raise SystemExit(main())
"""


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best wall time of `work` over the repeats, and its last result."""
    best, result = float("inf"), None
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - started)
    return best, result


def run_command(*arguments: object) -> tuple[float, float]:
    """The wall time and peak megabytes of one `tierwatch` command, start-up included."""
    started = time.perf_counter()
    command = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - started, int(output.split()[-2]) / 1024
