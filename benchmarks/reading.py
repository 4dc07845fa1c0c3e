"""`tierwatch analyze` on one day of a frontend and of a backend, beside a bare loop over the same lines."""

import re
import tempfile
from pathlib import Path

from benchmarks.common import run_command, timed
from tierwatch.simulator import Site, write_site
from tierwatch.times import DAY, HOUR

_START = 1_709_593_200


def thickened(path: Path, lines: int) -> Path:
    """The same day with each line repeated."""
    own, thick = path.read_bytes().splitlines(keepends=True), path.parent / str(lines) / path.name
    thick.parent.mkdir(exist_ok=True)
    with thick.open("wb") as file:
        for position, line in enumerate(own):
            file.write(line * ((position + 1) * lines // len(own) - position * lines // len(own)))
    return thick


def bare_loop(path: Path) -> int:
    stamp = re.compile(r"\d\d:\d\d:\d\d")
    with path.open() as file:
        return sum(1 for line in file if stamp.search(line))


if __name__ == "__main__":
    print(f"--help: {min(run_command('--help')[0] for _ in range(3)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        write_site(Site(1, _START, _START + DAY - HOUR, ()), Path(folder))
        for pattern in ("fe01/storm-frontend*", "be01/storm-backend-2*"):
            path = next(Path(folder).glob(pattern))
            run_command("analyze", path, "--out", f"{folder}/out")
            for lines in (1_400_000, 14_000_000):
                thick = thickened(path, lines)
                seconds, megabytes = run_command("analyze", thick, "--out", f"{folder}/out")
                bare, _ = timed(lambda thick=thick: bare_loop(thick))
                thick.unlink()
                print(
                    f"{path.name}, {lines:,} lines: {seconds:.1f} s, {lines / seconds:,.0f} a second, "
                    f"{seconds / bare:.1f} times a bare loop, {megabytes:.0f} MB"
                )
