"""What `check` says of configs that would run, and miss faults."""

import time
from dataclasses import replace

import yaml

from tests.onboarding.shipped import ADSTASH_MAPPING, beat, metricset
from tierwatch.cli import main
from tierwatch.config.loader import parse_config
from tierwatch.onboarding.coverage import unwatched
from tierwatch.onboarding.diagnosis import diagnose
from tierwatch.onboarding.discovery import propose_streams
from tierwatch.times import to_iso

AUTH = {"filter": "event.dataset:system.auth"}
WRONG = [
    ("filebeat-8.15.3", AUTH, "names one version or date"),
    ("filebeat-*", {}, "mixes 2 logs (app.log, system.auth)"),
    (
        "filebeat-*",
        AUTH,
        'failed requests are not watched: no document has event.outcome; try failure_filter: {"simple_query_string"',
    ),
    ("filebeat-*", {**AUTH, "failure_filter": "log.level:ERROR"}, "matches no document, though 9 look like failures"),
    ("filebeat-*", {**AUTH, "failure_filter": "message:password"}, "matches 100% of its documents"),
    ("filebeat-*", {**AUTH, "entity": "user.name"}, "have the entity user.name; try host.name"),
    ("filebeat-*", {**AUTH, "fields": {"message": "error.message"}}, "set fields.message: message"),
    ("filebeat-*", {**AUTH, "archive": True}, "yet documents still come"),
    ("filebeat-*", {"filter": "event.dataset:app.log"}, "10 min late, which will look like a drop; set delay: 15m"),
    ("filebeat-*", {"kind": "metrics"}, "no document has a number that it selects"),
    ("filebeat-*", {"kind": "jobs"}, "no document has a field of the preset"),
    ("metricbeat-*", {}, "its documents are measurements; use kind: metrics"),
    ("metricbeat-*", {"kind": "metrics"}, "system.network.in.bytes only grow"),
    ("metricbeat-*", {"kind": "metrics"}, "every system.network.name are averaged"),
    ("htcondor-*", {"fields": {"time": "RecordTime"}}, "use kind: jobs"),
    ("htcondor-*", {"kind": "jobs", "jobs": {"preset": "adstash"}}, "set delay: 25m"),
    ("htcondor-*", {"kind": "jobs", "jobs": {"preset": "adstash", "ce": "GridResource"}}, '"ce": ["ScheddName"]'),
]


def ship(shipper, hours):
    lines = [
        beat(when, "a", f"{'Accepted' if row % 8 else 'Failed'} password", "system.auth")
        for row, when in enumerate(hours)
    ]
    lines += [beat(when, "a", "x", "app.log", **{"event.ingested": to_iso(when + 600)}) for when in hours]
    shipper.data_stream(f"{shipper.tag}-filebeat-8.15.3", lines)
    readings = [
        metricset(when, "a", "network", {"name": name, "in.bytes": when})
        for when in hours
        for name in ("eth0", "eth1", "lo")
    ]
    shipper.data_stream(f"{shipper.tag}-metricbeat-8.15.3", readings)
    jobs = [
        {"RecordTime": when, "CompletionDate": when, "JobStartDate": when - 40, "QDate": when - 60, "JobStatus": 4}
        | {"ScheddName": f"ce{row % 2}"}
        for row, when in enumerate(hours)
    ]
    shipper.index(f"{shipper.tag}-htcondor-000001", jobs, ADSTASH_MAPPING)


def config_of(streams):
    return parse_config(yaml.safe_dump({"streams": streams}))


def complaints(shipper, stream):
    findings = diagnose(shipper.cluster, stream, time.time())
    return [text for level, text in findings if level != "ok" and "newest document" not in text]


def test_check_doubts_wrong_streams_and_none_of_inits(shipper, hours):
    ship(shipper, hours)
    for index, settings, words in WRONG:
        (stream,) = config_of([{"name": "s", "index": f"{shipper.tag}-{index}", **settings}]).streams
        assert words in "\n".join(complaints(shipper, stream))
    config = config_of(propose_streams(shipper.cluster, f"{shipper.tag}-*", print))
    assert [complaints(shipper, stream) for stream in config.streams] == [[]] * 6


def test_check_doubts_hosts_added_up_and_outcomes_that_it_cannot_read(shipper, hours):
    shipper.index(f"{shipper.tag}-app", [beat(when, host, "x") for when in hours for host in "ab"])
    jobs = [{"@end": to_iso(when), "jobid": when, "state": state} for when in hours for state in ("COMPLETED", "KO")]
    shipper.index(f"{shipper.tag}-jobs", jobs)

    def said(index, **settings):
        (stream,) = config_of([{"name": "s", "index": f"{shipper.tag}-{index}", **settings}]).streams
        return "\n".join(complaints(shipper, stream))

    assert "set entity: host.name" in said("app")
    assert "state is KO count as neither" in said("jobs", kind="jobs", jobs={"preset": "slurm"})
    assert "neither" not in said("jobs", kind="jobs", jobs={"preset": "slurm", "statuses": {"KO": "failed"}})


def test_check_doubts_an_outcome_that_the_errors_lack(shipper, hours):
    good, bad = {"level": "INFO", "event.outcome": "success"}, {"level": "ERROR"}
    lines = [beat(when, "a", "x", **(good if row % 8 else bad)) for row, when in enumerate(hours)]
    shipper.index(f"{shipper.tag}-app", [*lines, beat(hours[0], "a", "x", **{"event.outcome": "failure"})])
    (stream,) = config_of([{"name": "s", "index": f"{shipper.tag}-app"}]).streams
    assert "though 9 more look like failures" in "\n".join(complaints(shipper, stream))


def test_check_doubts_an_entity_that_some_hosts_lack_or_that_changes(shipper, hours):
    lines = [beat(when, host, "x", path=f"/log/job{when // 3600}.log") for when in hours for host in "ab"]
    lines += [{"@timestamp": to_iso(when), "hostname": "c", "message": "x"} for when in hours]
    shipper.index(f"{shipper.tag}-app", lines)
    for entity, words in (("host.name", "some hosts send hostname"), ("log.file.path", "files give way")):
        (stream,) = config_of([{"name": "s", "index": f"{shipper.tag}-app", "entity": entity}]).streams
        assert words in "\n".join(complaints(shipper, stream))


def test_check_names_what_no_stream_watches(shipper, hours):
    ship(shipper, hours)
    tag, streams = shipper.tag, propose_streams(shipper.cluster, f"{shipper.tag}-*", print)

    def findings(streams):
        return [
            text.partition(" in ")[0]
            for text in unwatched(shipper.cluster, config_of(streams), time.time(), [f"{tag}-*"])
        ]

    assert findings(streams) == []
    kept = [stream for stream in streams if stream["name"] not in ("system-auth", f"{tag}-htcondor")]
    assert findings(kept) == [
        f"{tag}-filebeat-* has 72 documents with event.dataset system.auth",
        f"{tag}-htcondor-* has 72 documents",
    ]
    shipper.data_stream(f"{tag}-filebeat-9.0.0", [beat(when, "a", "x", "app.log") for when in hours])
    pinned = [{**stream, "index": stream["index"].replace("beat-*", "beat-8.15.3")} for stream in streams]
    assert findings(pinned) == [f"{tag}-filebeat-* has 72 documents with event.dataset app.log"]


def test_a_metrics_stream_does_not_watch_a_dataset_that_it_takes_no_number_from(shipper, hours):
    index = f"{shipper.tag}-metricbeat"
    shipper.index(index, [metricset(when, "a", "network", {"name": "eth0", "in.bytes": when}) for when in hours])
    config = config_of(propose_streams(shipper.cluster, index, print))
    shipper.index(f"{index}-2", [beat(when, "a", "x", "app.log") for when in hours])
    streams = [replace(stream, index=f"{index}*") for stream in config.streams]
    (finding,) = unwatched(shipper.cluster, replace(config, streams=streams), time.time(), [f"{index}*"])
    assert "72 documents with event.dataset app.log" in finding


def test_check_says_when_nobody_would_be_paged(rig, capsys, monkeypatch):
    monkeypatch.setattr("tierwatch.onboarding.coverage.unwatched", lambda *given: [])
    for settings, is_warned in (({}, True), ({"alerts": {"channel": "chat"}}, False)):
        assert main(["check", "--config", str(rig.config_path(**settings))]) == 0
        assert ("would page nobody" in capsys.readouterr().out) == is_warned
