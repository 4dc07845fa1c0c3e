"""The worker at a Tier-1's volume, beside the bare requests that any tool would have to make.

`python -m benchmarks.cluster [logs] [hosts] [jobs]` starts OpenSearch 3, unless TIERWATCH_TEST_URL names one.
"""

import os
import sys
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np
import opensearchpy
import yaml
from opensearchpy import helpers

from benchmarks.common import run_command, timed
from tierwatch.cluster.client import Cluster
from tierwatch.cluster.loading import load
from tierwatch.cluster.transport import NDJSON
from tierwatch.config.connection import Connection
from tierwatch.config.loader import load_config
from tierwatch.results.indexed import IndexedResults
from tierwatch.simulator import Site
from tierwatch.simulator.jobs import make_jobs
from tierwatch.testserver import launch
from tierwatch.times import DAY, HOUR, MINUTE, WEEK, Period, to_iso
from tierwatch.worker.cycle import Worker

START = 1_709_510_400
_KEYWORD = {"type": "keyword"}
_MAPPINGS = {"@timestamp": {"type": "date"}, "host.name": _KEYWORD, "event.outcome": _KEYWORD}
_LINE = '{"index":{}}\n{"@timestamp":%d,"host":{"name":"h%d"},"event":{"outcome":"%s"}}\n'


class Bench:
    def __init__(self, url: str, folder: Path) -> None:
        self.url, self.folder = url, folder
        self.cluster, self.client = (
            Cluster.connect(Connection(url, timeout=600)),
            opensearchpy.OpenSearch(url, timeout=600),
        )

    def fill(self, index: str, documents: int, hosts: int, seconds: int) -> None:
        if self.client.indices.exists(index=index):
            return
        self.cluster.request(
            "PUT", f"/{index}", {"mappings": {"properties": _MAPPINGS}, "settings": {"refresh_interval": -1}}
        )
        random = np.random.default_rng(0)
        times = 1000 * START + np.sort(random.integers(1000 * seconds, size=documents))
        outcomes = np.where(random.random(documents) < 0.05, "failure", "success")
        rows = zip(times, random.integers(hosts, size=documents), outcomes, strict=True)
        while lines := "".join(_LINE % row for row in islice(rows, 50_000)):
            assert not self.cluster.request(
                "POST", f"/{index}/_bulk", lines.encode(), {"filter_path": "errors"}, NDJSON
            )["errors"]
        self.cluster.request("POST", f"/{index}/_refresh")

    def config(self, index: str, **stream) -> Path:
        """With no results yet."""
        self.cluster.request("DELETE", f"/{index}-out-*")
        settings = {
            "cluster": {"url": self.url},
            "prefix": f"{index}-out",
            "streams": [{"name": index, "index": index, **stream}],
        }
        (self.folder / "config.yml").write_text(yaml.safe_dump(settings))
        return self.folder / "config.yml"

    def cycle(self, index: str, until: int, **stream) -> float:
        """The best of two, each after emptying the request cache. The first pays for the imports."""
        times = []
        for _ in range(2):
            worker = Worker(load_config(self.config(index, **stream)), self.cluster)
            self.client.indices.clear_cache(index=index, request=True)
            seconds, (outcome,) = timed(lambda worker=worker: worker.cycle(until=until))
            assert not outcome.exit_status, outcome.message
            times.append(seconds)
        return min(times)

    def bare_counts(self, index: str) -> None:
        self.client.indices.clear_cache(index=index, request=True)
        minutes = {"t": {"date_histogram": {"field": "@timestamp", "fixed_interval": "1m"}}}
        hosts = {"h": {"terms": {"field": "host.name", "size": 100}, "aggs": minutes}}
        failed = {"f": {"filter": {"term": {"event.outcome": "failure"}}, "aggs": hosts}}
        for day in range(START, START + WEEK, DAY):
            query = {"range": {"@timestamp": {"gte": to_iso(day), "lt": to_iso(day + DAY)}}}
            self.client.search(index=index, body={"size": 0, "query": query, "aggs": {**hosts, **failed}})

    def bare_write(self, documents: Iterable[dict]) -> None:
        self.cluster.request("DELETE", "/bench-bare*")
        helpers.bulk(
            self.client,
            ({"_index": "bench-bare", "_id": item["event"]["id"], **item} for item in documents),
            chunk_size=5000,
        )

    def size(self, pattern: str) -> int:
        self.cluster.request("POST", f"/{pattern}/_forcemerge", params={"max_num_segments": 1})
        self.cluster.request("POST", f"/{pattern}/_flush")
        self.cluster.request("POST", f"/{pattern}/_refresh")
        return self.cluster.request("GET", f"/{pattern}/_stats/store")["_all"]["primaries"]["store"]["size_in_bytes"]


def logs(bench: Bench) -> None:
    for index, documents in (("bench-1m", 10**6), ("bench-10m", 10**7)):
        bench.fill(index, documents, 20, WEEK)
        _, megabytes = run_command("run", "--once", "--config", bench.config(index, entity="host.name"))
        own = bench.cycle(index, START + WEEK, entity="host.name")
        windows = list(IndexedResults(bench.cluster, f"{index}-out").read("windows"))
        counts = timed(lambda index=index: bench.bare_counts(index), 3)[0]
        write = timed(lambda windows=windows: bench.bare_write(windows), 2)[0]
        print(
            f"{documents:,} lines: catch-up {own:.1f} s, {megabytes:.0f} MB; bare aggregations {counts:.1f} s and "
            f"bulk write {write:.1f} s; {own / (counts + write):.2f} times their sum",
            flush=True,
        )


def hosts(bench: Bench) -> None:
    index, end = "bench-hosts", START + 2 * DAY
    bench.fill(index, 1_500_000, 1200, 2 * DAY)
    path = bench.config(index, entity="host.name")
    Worker(load_config(path), bench.cluster).cycle(until=end - HOUR)
    seconds, megabytes = run_command("run", "--once", "--config", path, "--until", to_iso(end - 45 * MINUTE))
    store = IndexedResults(bench.cluster, f"{index}-out")
    store.refresh("state")
    assert len(list(store.read("windows", Period(end - HOUR, end)))) == 1200
    chunks = [len(found["data"]) for found in store.find("state") if "data" in found]
    windows = (
        bench.size(f"{index}-out-windows-*") / bench.cluster.request("GET", f"/{index}-out-windows-*/_count")["count"]
    )
    print(f"1,200 hosts: a cycle takes {seconds:.1f} s with start-up, {megabytes:.0f} MB")
    print(
        f"  {sum(chunks) / 1e6:.1f} MB of saved models; "
        f"{windows:.0f} bytes a window, {windows * 1200 * 96 * 365 / 1e9:.1f} GB a year"
    )
    print(f"  {len(list(store.read('incidents')))} incidents on pure noise", flush=True)


def jobs(bench: Bench) -> None:
    index, site = "bench-jobs", Site(1, START, START + WEEK, (), jobs=105)
    if not bench.client.indices.exists(index=index):
        load(bench.cluster, index, [make_jobs(site)])
    paging, count = timed(lambda: sum(1 for _ in helpers.scan(bench.client, index=index, size=5000)), 2)
    own = bench.cycle(index, site.end, kind="jobs")
    print(
        f"{count:,} jobs: both detectors {own:.1f} s; the scan helper {paging:.1f} s; {own / paging:.2f} times",
        flush=True,
    )


if __name__ == "__main__":
    with ExitStack() as stack:
        url = (
            os.environ.get("TIERWATCH_TEST_URL")
            or stack.enter_context(launch("opensearch-3", "2g", short_lived=False)).url
        )
        bench = Bench(url, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        for name in sys.argv[1:] or ("logs", "hosts", "jobs"):
            {"logs": logs, "hosts": hosts, "jobs": jobs}[name](bench)
