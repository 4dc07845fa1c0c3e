"""Writes a site as files: a folder of rotated logs for each host, and the jobs."""

from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from tierwatch.ndjson import json_line
from tierwatch.simulator import storm_lines
from tierwatch.simulator.jobs import make_jobs
from tierwatch.simulator.plan import BACKEND, FRONTENDS, ZONE, Site
from tierwatch.simulator.storage import make_requests
from tierwatch.times import MINUTE, time_zone


def write_site(site: Site, folder: Path) -> None:
    requests = make_requests(site)
    for host in FRONTENDS:
        _write(
            folder / host,
            _named_when_rotated("storm-frontend-server"),
            "%m/%d %H:%M:",
            ".",
            storm_lines.frontend(requests, host),
        )
        _write(
            folder / host,
            _named_when_rotated("monitoring"),
            "%m/%d %H:%M:",
            None,
            storm_lines.monitoring(site, requests, host),
        )
    _write(folder / BACKEND, "storm-backend-{}.log".format, "%H:%M:", ".", storm_lines.backend(requests))
    _write(folder / BACKEND, "heartbeat-{}.log".format, "[%Y-%m-%d %H:%M:", ",", storm_lines.heartbeat(site, requests))
    _write(
        folder / BACKEND,
        "storm-backend-metrics-{}.log".format,
        "%Y-%m-%d %H:%M:",
        ",",
        storm_lines.metrics(site, requests),
    )
    with (folder / "jobs.ndjson").open("wb") as file:
        file.writelines(map(json_line, make_jobs(site)))


def _named_when_rotated(stem: str) -> Callable[[date], str]:
    return lambda day: f"{stem}.log-{day + timedelta(days=1):%Y%m%d}"


@lru_cache(maxsize=64)
def _local(minute: int, layout: str) -> tuple[date, str]:
    moment = datetime.fromtimestamp(minute * MINUTE, time_zone(ZONE))
    return moment.date(), moment.strftime(layout)


def _write(
    folder: Path, name: Callable[[date], str], layout: str, before_millis: str | None, lines: storm_lines.Lines
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for day, own in groupby(lines, key=lambda line: _local(int(line[0] // MINUTE), layout)[0]):
        with (folder / name(day)).open("w", encoding="utf-8") as file:
            for time, text in own:
                minute, millis = divmod(round(time * 1000), 1000 * MINUTE)
                fraction = f"{before_millis}{millis % 1000:03}" if before_millis else ""
                file.write(f"{_local(minute, layout)[1]}{millis // 1000:02}{fraction}{text}\n")
