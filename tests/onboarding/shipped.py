"""Indices and documents shaped as the shippers' references describe them, and a real rsyslog."""

import shutil
import socket
import subprocess
import time
from urllib.parse import urlsplit

import orjson
import pytest

from tierwatch.times import to_iso

_TYPES = {
    "date": ["@timestamp", "event.ingested", "event.created", "event.start", "file.mtime"],
    "text": ["message", "error.message"],
    "long": ["http.response.status_code", "event.duration", "log.offset", "log.syslog.priority", "metricset.period"],
    "keyword": [
        *("event.dataset", "event.outcome", "event.action", "log.level", "log.file.path", "host.name", "user.name"),
        *("log.syslog.facility.name", "log.syslog.severity.name", "data_stream.type", "metricset.name"),
    ],
}
BEATS_MAPPING = {
    "date_detection": False,
    "dynamic_templates": [
        {"strings": {"match_mapping_type": "string", "mapping": {"type": "keyword", "ignore_above": 1024}}}
    ],
    "properties": {
        **{name: {"type": kind} for kind, names in _TYPES.items() for name in names},
        # As a Beat maps the fields of every module, whether it is enabled or not.
        **{f"module{number // 40}.figure{number}": {"type": "long"} for number in range(400)},
    },
}
ADSTASH_MAPPING = {
    "properties": {
        **{
            name: {"type": "date", "format": "epoch_second"}
            for name in ("RecordTime", "QDate", "JobStartDate", "CompletionDate")
        },
        **{
            name: {"type": "keyword"}
            for name in ("MATCH_EXP_JOB_GLIDEIN_Site", "GridResource", "ScheddName", "GlobalJobId", "Status")
        },
    }
}


class Shipper:
    """Writes to indices and data streams whose names hold `tag`, and removes them."""

    def __init__(self, cluster, tag):
        self.cluster, self.tag = cluster, tag
        self._streams = []

    def data_stream(self, name, documents):
        settings = {"number_of_replicas": 0, "refresh_interval": "60s"}
        template = {"index_patterns": [name], "data_stream": {}, "priority": 500}
        template["template"] = {"mappings": BEATS_MAPPING, "settings": settings}
        self.cluster.request("PUT", f"/_index_template/{name}", template)
        self._streams.append(name)
        self._write(name, documents)

    def index(self, name, documents, mapping=None):
        self.cluster.create_index(name, {"mappings": mapping or {}, "settings": {"number_of_replicas": 0}})
        self._write(name, documents)

    def remove(self):
        for name in self._streams:
            self.cluster.request("DELETE", f"/_data_stream/{name}")
            self.cluster.request("DELETE", f"/_index_template/{name}")
        self.cluster.request("DELETE", f"/*{self.tag}*")

    def _write(self, name, documents):
        lines = [b'{"create":{}}\n' + orjson.dumps(document) + b"\n" for document in documents]
        for start in range(0, len(lines), 10_000):
            body = b"".join(lines[start : start + 10_000])
            reply = self.cluster.request(
                "POST", f"/{name}/_bulk", body, {"filter_path": "errors,items.*.error"}, "application/x-ndjson"
            )
            assert not reply["errors"], reply["items"][0]
        self.cluster.request("POST", f"/{name}/_refresh")


def beat(when, host, message=None, dataset=None, path=None, **more):
    document = {"@timestamp": to_iso(when), "host": {"name": host}, **more}
    document |= {"message": message} if message else {}
    document |= {"event.dataset": dataset} if dataset else {}
    return document | ({"log": {"file": {"path": path}, "offset": int(when) % 99991}} if path else {})


def metricset(when, host, name, figures):
    envelope = {"metricset": {"name": name, "period": 300_000}, "event.duration": int(when) % 7919}
    return beat(when, host, dataset=f"system.{name}", system={name: figures}, **envelope)


def through_rsyslog(cluster, url, index, messages, folder):
    """Sends (time, host, priority, program, text) to an rsyslog of its own, which writes with its default template."""
    program = shutil.which("rsyslogd", path="/usr/sbin:/sbin:/usr/bin")
    if not program:
        pytest.skip("rsyslog and rsyslog-elasticsearch are not installed")
    server, port_file, config = urlsplit(url), folder / "port", folder / "rsyslog.conf"
    config.write_text(f"""
        global(workDirectory="{folder}")
        main_queue(queue.size="{2 * len(messages) + 1000}" queue.dequeueBatchSize="2000")
        module(load="imtcp")
        module(load="omelasticsearch")
        input(type="imtcp" address="127.0.0.1" port="0" listenPortFileName="{port_file}" ruleset="ship")
        ruleset(name="ship") {{
            action(type="omelasticsearch" server="{server.hostname}" serverport="{server.port}"
                   searchIndex="{index}" searchType="" bulkmode="on" action.resumeRetryCount="-1")
        }}
    """)
    cluster.create_index(index, {"settings": {"number_of_replicas": 0}})
    daemon = subprocess.Popen([program, "-n", "-f", config, "-i", folder / "pid"])
    try:
        _wait_for(lambda: port_file.exists() and port_file.read_text(), "rsyslog to listen")
        with socket.create_connection(("127.0.0.1", int(port_file.read_text()))) as connection:
            lines = (
                f"<{pri}>1 {to_iso(when)} {host} {name} 1 - - {text}\n" for when, host, pri, name, text in messages
            )
            connection.sendall("".join(lines).encode())

        def has_written_all():
            cluster.request("POST", f"/{index}/_refresh")
            return cluster.request("GET", f"/{index}/_count")["count"] >= len(messages)

        _wait_for(has_written_all, "rsyslog to write")
    finally:
        daemon.terminate()
        daemon.wait(30)


def _wait_for(condition, what):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.3)
