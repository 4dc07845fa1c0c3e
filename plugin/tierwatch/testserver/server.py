"""Unpacks, starts, restarts and removes one single-node server."""

import contextlib
import json
import os
import secrets
import signal
import socket
import stat
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from tierwatch.testserver.distributions import DISTRIBUTIONS, Distribution, ServerUnavailable, fetch
from tierwatch.testserver.java import find_javas, unprivileged

_START_TIMEOUT = 300

# Reads the running server's process group from a pipe. The pipe closes however its owner ends, even by
# SIGKILL; the keeper then kills that group and removes the folder.
_KEEPER = """
trap '' HUP INT TERM
while read -r line; do group=$line; done
if [ -n "$group" ]; then kill -s KILL -- "-$group"; sleep 1; fi
rm -rf -- "$1"
"""


@dataclass(frozen=True)
class Security:
    """TLS and users, on Elasticsearch only. The certificate and key are PEM text."""

    certificate: str
    key: str
    roles: Mapping[str, Any]
    users: Mapping[str, tuple[str, str]]
    """The password and role of each user."""


def launch(
    names: str | Sequence[str] = ("opensearch-3", "opensearch-2"),
    heap: str = "512m",
    short_lived: bool = True,
    security: Security | None = None,
    on_note: Callable[[str], None] = lambda note: None,
) -> "Server":
    """Start the first of these distributions that a Java at hand can run. Use it in a `with` block.

    `short_lived` turns off Java's optimising compiler, which costs more than it gains in a few minutes.
    """
    if os.name != "posix":
        raise ServerUnavailable("the throw-away server runs only on Linux and macOS")
    wanted = [DISTRIBUTIONS[name] for name in ([names] if isinstance(names, str) else names)]
    javas = find_javas()
    usable = [(choice, java) for choice in wanted for java in sorted(javas) if choice.runs_on(java)]
    if not usable:
        found = f"only Java {', '.join(map(str, sorted(javas)))}" if javas else "no Java"
        raise ServerUnavailable(f"{wanted[0]} needs {wanted[0].java_needed}, and {found} was found")
    distribution, java = usable[0]
    archive = fetch(distribution, on_note)
    on_note(f"starting {distribution} on Java {java}")
    options = f"-Xms{heap} -Xmx{heap} -XX:-AlwaysPreTouch" + " -XX:TieredStopAtLevel=1" * short_lived
    server = Server(distribution, javas[java], options, security)
    try:
        server.install(archive)
        server.start()
    except BaseException as error:
        server.close()
        if isinstance(error, OSError | zipfile.BadZipFile | subprocess.SubprocessError):
            raise ServerUnavailable(f"{distribution} could not be set up: {error}") from None
        raise
    return server


class Server:
    def __init__(
        self, distribution: Distribution, java_home: Path, java_options: str, security: Security | None
    ) -> None:
        self.distribution = distribution
        self.home = Path(tempfile.mkdtemp(prefix="tierwatch-server-", dir=_temporary_root()))
        self._keeper = subprocess.Popen(
            ["/bin/sh", "-c", _KEEPER, "keeper", self.home],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        self._security = security
        self._port = _free_port()
        self._process: subprocess.Popen[bytes] | None = None
        self._console = self.home / "console.log"
        self.url = f"{'https' if security else 'http'}://127.0.0.1:{self._port}"
        variables = "OPENSEARCH" if distribution.product == "opensearch" else "ES"
        self._environment = {
            "PATH": os.pathsep.join([os.defpath, "/usr/local/bin"]),
            "HOME": str(self.home),
            "LANG": "C.UTF-8",
            f"{variables}_JAVA_HOME": str(java_home),
            f"{variables}_JAVA_OPTS": java_options,
            f"{variables}_TMPDIR": str(self.home / "tmp"),
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def install(self, archive: Path) -> None:
        _unpack(archive, self.home)
        for folder in ("tmp", "logs", "data"):
            (self.home / folder).mkdir(exist_ok=True)
        files = {f"{self.distribution.product}.yml": json.dumps(self._settings(), indent=1)}
        if self._security:
            files["http.crt"], files["http.key"] = self._security.certificate, self._security.key
            # The server starts a new role at each line without indent, so it reads only the first from JSON.
            files["roles.yml"] = yaml.safe_dump(dict(self._security.roles))
        for name, text in files.items():
            (self.home / "config" / name).write_text(text)
        if owner := unprivileged():
            for path in (self.home, *self.home.rglob("*")):
                os.chown(path, owner["user"], owner["group"])
        for user, (password, role) in (self._security.users if self._security else {}).items():
            command = [str(self.home / "bin/elasticsearch-users"), "useradd", user, "-p", password, "-r", role]
            subprocess.run(command, check=True, capture_output=True, **self._run_options())

    def start(self) -> None:
        """Returns once the server answers. Indices of an earlier run may still be recovering."""
        with self._console.open("wb") as console:
            self._process = subprocess.Popen(
                [self.home / "bin" / self.distribution.product],
                stdout=console,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                **self._run_options(),
            )
        self._tell_keeper(str(self._process.pid))
        deadline = time.monotonic() + _START_TIMEOUT
        # The log is read rather than the port asked, since it needs no credentials.
        while not all(mark in self._log() for mark in ("] started", "] indices into cluster_state")):
            if self._process.poll() is not None or time.monotonic() > deadline:
                reason = self._last_words() if self._process.poll() else f"not up in {_START_TIMEOUT} s"
                self.stop()
                raise ServerUnavailable(f"{self.distribution} did not start: {reason}")
            time.sleep(0.1)

    def stop(self) -> None:
        """Kill the server as a power cut would. Its data stays for the next `start`."""
        if self._process is None:
            return
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._process = None
        self._tell_keeper("")

    def restart(self) -> None:
        self.stop()
        self.start()

    def close(self) -> None:
        self.stop()
        self._keeper.communicate()

    def _settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = {
            "cluster.name": f"tierwatch-{secrets.token_hex(4)}",
            "node.name": "throw-away",
            "discovery.type": "single-node",
            "network.host": "127.0.0.1",
            "http.port": self._port,
            "transport.port": 0,
            "cluster.routing.allocation.disk.threshold_enabled": False,
        }
        if self.distribution.product == "elasticsearch":
            settings["xpack.security.enabled"] = self._security is not None
        if self._security:
            settings["xpack.security.http.ssl.enabled"] = True
            settings["xpack.security.http.ssl.certificate"] = "http.crt"
            settings["xpack.security.http.ssl.key"] = "http.key"
        return settings

    def _run_options(self) -> dict[str, Any]:
        return {"cwd": self.home, "env": self._environment, "stdin": subprocess.DEVNULL, **unprivileged()}

    def _tell_keeper(self, group: str) -> None:
        assert self._keeper.stdin is not None
        self._keeper.stdin.write(f"{group}\n".encode())

    def _log(self) -> str:
        return self._console.read_text(errors="replace")

    def _last_words(self) -> str:
        lines = [line.strip() for line in self._log().splitlines() if line.strip() and line[0] != "\t"]
        causes = [line for line in lines if "Exception" in line or "Error" in line]
        return (causes or lines or ["it wrote nothing"])[-1][:200]


def _temporary_root() -> str:
    """The usual temporary folder, unless it is closed to the user that root hands the server to."""
    folder = Path(tempfile.gettempdir()).resolve()
    open_to_all = all(path.stat().st_mode & stat.S_IXOTH for path in (folder, *folder.parents))
    return str(folder) if open_to_all or not unprivileged() else "/tmp"


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def _unpack(archive: Path, home: Path) -> None:
    with zipfile.ZipFile(archive) as bundle:
        for member in bundle.infolist():
            member.filename = member.filename.partition("/")[2]
            if member.filename:
                path = Path(bundle.extract(member, home))
                if member.filename.startswith("bin/") or member.external_attr >> 16 & stat.S_IXUSR:
                    path.chmod(0o755)
