"""The servers that are published as Maven artifacts, and how to fetch them."""

import os
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tierwatch.errors import TierwatchError

_FETCH_TIMEOUT = 900


class ServerUnavailable(TierwatchError):
    """No server can run on this machine. The message is one line."""


@dataclass(frozen=True)
class Distribution:
    product: str
    version: str
    oldest_java: int
    newest_java: int | None = None

    def __str__(self) -> str:
        return f"{'OpenSearch' if self.product == 'opensearch' else 'Elasticsearch'} {self.version}"

    @property
    def group(self) -> str:
        return f"org.{self.product}.distribution.integ-test-zip"

    @property
    def java_needed(self) -> str:
        return f"Java {self.oldest_java} {f'to {self.newest_java}' if self.newest_java else 'or newer'}"

    def runs_on(self, java: int) -> bool:
        return self.oldest_java <= java <= (self.newest_java or java)


# The two oldest need the security manager, which Java 24 removed.
DISTRIBUTIONS = {
    "opensearch-3": Distribution("opensearch", "3.5.0", 21),
    "opensearch-2": Distribution("opensearch", "2.19.6", 11, 23),
    "elasticsearch-7": Distribution("elasticsearch", "7.17.28", 11, 22),
    "elasticsearch-8": Distribution("elasticsearch", "8.19.4", 17),
    "elasticsearch-9": Distribution("elasticsearch", "9.1.4", 21),
}


def fetch(distribution: Distribution, on_note: Callable[[str], None]) -> Path:
    """The distribution's zip, from an earlier download or else through Maven."""
    name = f"{distribution.product}-{distribution.version}.zip"
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tierwatch"
    repository = Path.home().joinpath(".m2", "repository", *distribution.group.split("."))
    for archive in (repository / distribution.product / distribution.version / name, cache / name):
        if zipfile.is_zipfile(archive):
            return archive
    maven = shutil.which("mvn")
    if maven is None:
        raise ServerUnavailable(f"Maven (mvn) is needed to fetch {distribution}, and is not on PATH")
    on_note(f"fetching {distribution} with Maven; this happens once")
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as folder:
            _copy_with_maven(maven, distribution, folder)
            return (Path(folder) / name).replace(cache / name)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ServerUnavailable(f"Maven could not fetch {distribution}: {error}") from None


def _copy_with_maven(maven: str, distribution: Distribution, folder: str) -> None:
    """`copy` rather than `get`, because the user's settings may keep the repository anywhere."""
    artifact = f"{distribution.group}:{distribution.product}:{distribution.version}:zip"
    done = subprocess.run(
        [maven, "-B", "-q", "dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={folder}"],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=_FETCH_TIMEOUT,
    )
    if done.returncode:
        lines = done.stdout.strip().splitlines() or [f"exit status {done.returncode}"]
        reason = next((line for line in lines if "[ERROR]" in line), lines[0]).split("[ERROR]")[-1]
        raise ServerUnavailable(f"Maven could not fetch {distribution}: {reason.strip()[:200]}")
