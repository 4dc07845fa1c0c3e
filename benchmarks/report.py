"""The report's cost beside the last release's: `python -m benchmarks.report DIR`, where DIR is an `analyze --out`."""

import sys
import tempfile
from pathlib import Path

from benchmarks.released import cpu_seconds

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        for name, released in (("release", True), ("now", False)):
            seconds = cpu_seconds(released, "report", "--from", sys.argv[1], "--out", page)
            print(f"{name}: {seconds:.1f} CPU s, {page.stat().st_size / 1e6:.2f} MB")
