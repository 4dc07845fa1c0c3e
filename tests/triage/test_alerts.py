"""No alerting engine runs here. Its parts do: each query, Painless condition and Mustache text, on OpenSearch 3."""

import json
import re
import time
from types import SimpleNamespace

import pytest
import responses

from tests.support.made import HOSTILE, MONDAY, at, log_lines
from tests.support.proxy import proxy, serving
from tierwatch.cli import main
from tierwatch.cluster.transport import ServerInfo
from tierwatch.config.loader import parse_config
from tierwatch.errors import ClusterError
from tierwatch.installer.alerts import install_alerts
from tierwatch.installer.definitions import definition
from tierwatch.times import DAY, MINUTE, to_iso

PAGED = at(2, 7) + 200


def page(rig, **settings):
    rig.add(log_lines(MONDAY, at(3), (HOSTILE, "b"), quiet=[(HOSTILE, at(2, 6), at(2, 9))]))
    config = rig.config(kibana={"url": "https://kibana.example.org"}, **settings)
    rig.run(config, PAGED)
    return config


def mustache(rig, template, context):
    rendered = rig.cluster.request(
        "POST",
        "/_render/template",
        {
            "source": '{"text": "' + template.replace("\n", "\\n").replace("{{{", "{{").replace("}}}", "}}") + '"}',
            "params": context,
        },
    )
    return rendered["template_output"]["text"]


def fire(rig, config, engine, name, now):
    """The text that the alert sends when it runs at `now`, or None."""
    alert = definition(config, "alerts", f"{engine}-{name}.json")
    if engine == "kibana-rule":
        own = alert["params"]
        recent = {
            "range": {own["timeField"]: {"gte": f"{to_iso(now)}||-{own['timeWindowSize']}{own['timeWindowUnit']}"}}
        }
        hits = rig.cluster.search(
            own["index"][0], {"query": {"bool": {"filter": [json.loads(own["esQuery"])["query"], recent]}}}
        )["hits"]["hits"]
        return (
            mustache(rig, alert["actions"][0]["params"]["message"], {"context": {"hits": hits}})
            if len(hits) > own["threshold"][0]
            else None
        )
    if engine == "watch":
        search, condition, text = (
            alert["input"]["search"]["request"],
            alert["condition"],
            alert["actions"]["log"]["logging"]["text"],
        )
    else:
        search, condition = alert["inputs"][0]["search"], alert["triggers"][0]["condition"]
        text = alert["triggers"][0]["actions"][0]["message_template"]["source"]
    values = {"period_end": now * 1000, "ctx": {"trigger": {"scheduled_time": to_iso(now)}}}
    reply = rig.cluster.request(
        "POST",
        f"/{search['indices'][0]}/_search/template",
        {"source": search.get("body") or search["query"], "params": values},
    )
    context = {"ctx": {"payload": reply, "results": [reply]}}
    script = {"source": f"def ctx = params.ctx; {condition['script']['source']}", "params": context}
    met = rig.cluster.request("POST", "/_scripts/painless/_execute", {"script": script})["result"]
    return mustache(rig, text, context) if met == "true" else None


@pytest.mark.parametrize("engine", ["watch", "monitor", "kibana-rule"])
def test_an_incident_and_a_stalled_worker_are_told(rig, engine):
    config = page(rig)
    # Kibana's rule passes over the hits of its earlier runs by itself.
    minutes = [1] if engine == "kibana-rule" else range(-1, 6)
    (text,) = filter(None, (fire(rig, config, engine, "incidents", PAGED + minute * MINUTE) for minute in minutes))
    assert "high incident opened" in text
    assert (
        "\n`logs on &lt;script&gt;alert(1)&lt;/script&gt; {{ctx}} \"' OR *:* \\x1b[31m '@ channel' &lt;!here&gt;"
        in text
    )
    assert "<https://kibana.example.org/app/discover#/" in text
    now = int(time.time())
    rig.run(config, now - 3600, until=PAGED)
    assert "logs, since" in fire(rig, config, engine, "stalled", now)
    rig.run(config, now, until=PAGED)
    assert fire(rig, config, engine, "stalled", now) is None


def test_the_webhook_is_retried_across_restarts_and_told_once(rig, caplog):
    statuses, received = [500, 503, 200], []

    def receive(method, path, headers, body):
        received.append(json.loads(body))
        return statuses.pop(0), {}

    with serving(receive) as url:
        config = page(rig, alerts={"webhook_url": f"{url}/hooks/s3cret"})
        for minute in range(1, 5):
            rig.run(config, PAGED + minute * MINUTE)
    assert len(received) == 3
    assert received[0] == received[2]
    assert "<script>" not in received[0]["text"]
    (stored,) = rig.read(config, "notifications")
    assert stored["tierwatch"]["delivery"] == {"status": "delivered", "attempts": 3}
    assert "s3cret" not in caplog.text + json.dumps(stored)


def test_a_webhook_that_never_answers_is_given_up(rig):
    with serving(lambda *request: None) as url:
        config = page(rig, alerts={"webhook_url": url})
        rig.run(config, PAGED + DAY, until=PAGED)
    assert rig.read(config, "notifications")[0]["tierwatch"]["delivery"]["status"] == "failed"


def test_setup_creates_and_then_updates_monitors_and_the_retention_policy(rig, capsys):
    """The plugins' endpoints are mocked in front of a real server."""
    monitors, calls = {}, []

    def plugins(path, body, forward):
        if not path.startswith("/_plugins"):
            return forward()
        calls.append(path)
        if "_ism" in path:
            return (200, {"_seq_no": 7, "_primary_term": 1}) if body or monitors else (404, {})
        if path.endswith("_search"):
            return (
                (200, {"hits": {"hits": [{"_id": name, "_source": found} for name, found in monitors.items()]}})
                if monitors
                else (404, {})
            )
        monitors[json.loads(body)["name"]] = json.loads(body)
        return 200, {}

    with proxy(rig.url, plugins) as url:
        path = rig.config_path(cluster={"url": url}, alerts={"channel": "chat"})
        assert [main(["setup", "--config", str(path)]) for _ in range(2)] == [0, 0]
    assert capsys.readouterr().out.count("installed") == 10
    assert [found["triggers"][0]["actions"][0]["destination_id"] for found in monitors.values()] == ["chat"] * 2
    assert calls.count("/_plugins/_alerting/monitors") == 2
    assert f"/_plugins/_alerting/monitors/{rig.name}-tw-stalled" in calls
    assert f"/_plugins/_ism/policies/{rig.name}-tw-retention?if_seq_no=7&if_primary_term=1" in calls


def elasticsearch(request):
    return SimpleNamespace(info=ServerInfo("elasticsearch", "8.19.4"), request=request)


def test_a_watch_has_only_the_keys_of_the_put_watch_api():
    sent = {}
    install_alerts(
        parse_config("alerts: {channel: ops}"),
        elasticsearch(lambda method, path, body: sent.update({(method, path): body})),
    )
    assert list(sent) == [("PUT", "/_watcher/watch/tierwatch-incidents"), ("PUT", "/_watcher/watch/tierwatch-stalled")]
    for watch in sent.values():
        assert set(watch) <= {"actions", "condition", "input", "metadata", "throttle_period", "transform", "trigger"}
        assert watch["actions"]["chat"]["slack"]["account"] == "ops"


@responses.activate
def test_a_licence_without_watcher_gets_kibana_rules():
    def refuse(*request):
        raise ClusterError("current license is non-compliant for [watcher]", 403)

    rule = re.compile(r"http://kibana.invalid/api/alerting/rule/[0-9a-f-]{14}4[0-9a-f-]{21}")
    responses.get("http://kibana.invalid/api/actions/connectors", json=[])
    responses.post("http://kibana.invalid/api/actions/connector", json={"id": "log"})
    responses.post(rule, json={})
    responses.post(rule, json={"message": "conflict"}, status=409)
    responses.put(rule, json={})
    assert "Kibana rules" in install_alerts(
        parse_config("kibana: {url: 'http://kibana.invalid'}"), elasticsearch(refuse)
    )
    created, _, updated = (json.loads(call.request.body) for call in responses.calls[2:])
    assert set(created) - set(updated) == {"rule_type_id", "consumer"}
    assert set(created["params"]) == {
        "index",
        "timeField",
        "esQuery",
        "size",
        "threshold",
        "thresholdComparator",
        "timeWindowSize",
        "timeWindowUnit",
    }
    assert created["actions"][0]["id"] == "log"
