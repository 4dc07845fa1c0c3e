"""Finds the Java runtimes that a server's user can run."""

import os
import re
import shutil
import subprocess
from glob import glob
from pathlib import Path
from typing import Any

_USUAL_HOMES = ("/usr/lib/jvm/*", "/Library/Java/JavaVirtualMachines/*/Contents/Home")
_NOBODY = 65534


def unprivileged() -> dict[str, Any]:
    """Arguments for `subprocess` that drop root, which the servers refuse to run as."""
    return {"user": _NOBODY, "group": _NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}


def find_javas() -> dict[int, Path]:
    """Java homes by major version. `TIERWATCH_JAVA_HOMES`, a list like PATH, replaces the search."""
    chosen = os.environ.get("TIERWATCH_JAVA_HOMES")
    if chosen is not None:
        programs = [f"{home}/bin/java" for home in chosen.split(os.pathsep) if home]
    else:
        homes = [home for name, home in sorted(os.environ.items()) if name.startswith("JAVA_HOME")]
        homes += [home for pattern in _USUAL_HOMES for home in sorted(glob(pattern))]
        programs = [*filter(None, [shutil.which("java")]), *(f"{home}/bin/java" for home in homes)]
    javas: dict[int, Path] = {}
    for program in dict.fromkeys(map(os.path.realpath, programs)):
        if found := _ask(program):
            javas.setdefault(*found)
    return javas


def _ask(program: str) -> tuple[int, Path] | None:
    try:
        settings = subprocess.run(
            [program, "-XshowSettings:properties", "-version"],
            cwd="/",
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
            **unprivileged(),
        ).stderr
    except (OSError, subprocess.TimeoutExpired):
        return None
    version = re.search(r"java\.specification\.version = (?:1\.)?(\d+)", settings)
    home = re.search(r"java\.home = (.+)", settings)
    return (int(version[1]), Path(home[1])) if version and home else None
