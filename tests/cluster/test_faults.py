"""Whatever goes wrong on the way, the final documents are those of an undisturbed run."""

import json
import multiprocessing
import random
import time
from collections import Counter

import pytest

from tests.support.made import MONDAY, at, log_lines
from tests.support.proxy import proxy
from tests.support.rig import Rig
from tests.support.servers import server_or_skip
from tierwatch.cluster import client
from tierwatch.cluster.client import Cluster
from tierwatch.config.connection import Connection
from tierwatch.errors import ClusterError
from tierwatch.times import HOUR

OUTAGES = [("a", at(1, 6), at(1, 8)), ("b", at(2, 1), at(2, 3)), ("a", at(2, 12), at(2, 14))]
PAGING = {"incidents": {"page_within": "30d"}}
END = at(3)


def undisturbed(rig):
    rig.add(log_lines(MONDAY, END, quiet=OUTAGES))
    config = rig.config("calm", **PAGING)
    rig.run(config, END)
    return rig.results(config)


def assert_nothing_lost(rig, config, expected):
    assert rig.results(config) == expected
    told = Counter(found["tierwatch"]["incident_id"] for found in rig.read(config, "notifications"))
    assert told == {identifier: 1 for kind, identifier in expected if kind == "incidents"}
    assert len(told) == len(OUTAGES)


def test_sigkill_at_fifty_random_moments(rig):
    expected, config, dice = undisturbed(rig), rig.config(**PAGING), random.Random(0)
    kills, now, patience = 0, at(1), 0.5
    while kills < 50:
        child = multiprocessing.get_context("fork").Process(target=rig.run, args=(config, now))
        child.start()
        child.join(dice.uniform(0, patience))
        child.kill()
        child.join()
        assert child.exitcode in (0, -9)
        # The wait follows the machine's speed, so that most runs are killed and some get to their end.
        killed = child.exitcode == -9
        kills, patience, now = kills + killed, patience * (1.08 if killed else 0.7), min(END, now + HOUR * killed)
    rig.run(config, END)
    assert_nothing_lost(rig, config, expected)


def test_busy_slow_partial_and_forgetful_servers(rig, monkeypatch):
    monkeypatch.setattr(client, "_PAGE", 4)
    expected, dice, injected = undisturbed(rig), random.Random(1), Counter()

    def meddle(path, body, forward):
        fitting = ["429", "503", "reply lost"] + ["partial", "timed out"] * (
            "/_search?" in path and "scroll" not in path
        )
        fitting += (
            ["items"] * 4 * ("_bulk" in path)
            + ["expired"] * 3 * path.startswith("/_search/scroll?")
            + ["slow"] * ("_doc" in path and not injected["slow"])
        )
        fault = dice.choice(fitting) if dice.random() < 0.15 and path != "/" else None
        injected[fault] += 1
        if fault in ("429", "503"):
            return int(fault), {"error": {"type": "busy", "reason": "try later"}}
        if fault == "items":
            operations = [next(iter(line)) for line in map(json.loads, body.splitlines()) if len(line) == 1]
            return 200, {
                "items": [{operation: {"status": 429, "error": {"type": "rejected"}}} for operation in operations]
            }
        if fault == "expired":
            rig.cluster.request("DELETE", "/_search/scroll", {"scroll_id": [json.loads(body)["scroll_id"]]})
        status, reply = forward()
        if fault == "slow":
            time.sleep(2.2)
        if fault in ("partial", "timed out") and status == 200:
            damage = (
                {"_shards": {"total": 2, "successful": 1, "failed": 1}} if fault == "partial" else {"timed_out": True}
            )
            return status, {**reply, "aggregations": {}, **damage}
        return None if fault == "reply lost" else (status, reply)

    with proxy(rig.url, meddle) as url:
        config = rig.config(cluster={"url": url, "timeout": "2s", "retries": 20}, **PAGING)
        for now in range(at(1), END + 1, 6 * HOUR):
            assert [outcome.status for outcome in rig.run(config, now)] == ["ok"]
    assert set(injected) == {None, "429", "503", "reply lost", "partial", "timed out", "items", "expired", "slow"}
    assert_nothing_lost(rig, config, expected)


@pytest.mark.parametrize("blocked", ["windows-*", "incidents", "notifications", "state"])
def test_a_read_only_index(rig, blocked):
    expected, config = undisturbed(rig), rig.config(**PAGING)
    rig.run(config, at(2))
    rig.cluster.request("PUT", f"/{config.prefix}-{blocked}/_settings", {"index.blocks.write": True})
    try:
        told = rig.run(config, END)[0].message
    except ClusterError as error:
        told = str(error)
    assert "block" in told
    rig.cluster.request("PUT", f"/{config.prefix}-{blocked}/_settings", {"index.blocks.write": None})
    rig.run(config, END + 600)
    rig.run(rig.config("calm", **PAGING), END + 600)
    assert len(rig.results(config)) > len(expected)
    assert_nothing_lost(rig, config, rig.results(rig.config("calm", **PAGING)))


def test_the_server_restarts_in_mid_run(tmp_path):
    with server_or_skip("opensearch-2") as server:
        rig, writes = Rig(server.url, "t", tmp_path), []
        expected = undisturbed(rig)

        def meddle(path, body, forward):
            reply = forward()
            writes.extend([path] * ("_bulk" in path))
            if len(writes) == 4 and "_bulk" in path:
                server.restart()
                rig.cluster.request("GET", "/_cluster/health", params={"wait_for_status": "yellow"})
                return None
            return reply

        with proxy(server.url, meddle) as url:
            config = rig.config(cluster={"url": url}, **PAGING)
            assert rig.run(config, END)[0].status == "ok"
        assert len(writes) > 4
        assert_nothing_lost(rig, config, expected)


def test_a_request_that_is_too_large_is_split(rig):
    with proxy(rig.url, lambda path, body, forward: (413, {}) if len(body) > 200 else forward()) as url:
        actions = [client.Action("index", rig.index, str(n), {"n": n}) for n in range(20)]
        assert Cluster.connect(Connection(url)).bulk(actions) == 20
