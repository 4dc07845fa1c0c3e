"""Fifteen days of a site as its shippers write them, with ten faults.

What must page nobody: a Beats upgrade, a reboot that resets counters, and containers' short-lived interfaces.
"""

from collections import defaultdict
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from tests.onboarding.shipped import ADSTASH_MAPPING, beat, metricset, through_rsyslog
from tierwatch.times import DAY, HOUR, MINUTE, to_iso

DAYS = 15
UPGRADE_DAY, REBOOT_DAY = 9.3, 6.6


class Fault(NamedTuple):
    place: str
    day: float
    hours: float
    stream: str
    """A word in the name of the stream that must show it."""


FAULTS = {
    "the web server answers 503": Fault("web1", 7.4, 2, "nginx"),
    "StoRM requests fail, logged at INFO": Fault("fe2", 8.4, 2, "storm-frontend"),
    "the application logs errors": Fault("app1", 9.6, 2, "logstash"),
    "the auth log is silent": Fault("web2", 10.25, 12, "auth"),
    "a daemon reports errors to rsyslog": Fault("disk1", 11.4, 2, "rsyslog"),
    "a unit floods the journal": Fault("db1", 12.2, 1, "journald"),
    "a process takes all the CPU": Fault("web1", 12.6, 3, "metricbeat"),
    "a file system fills up": Fault("db1", 13.2, 4, "system-metrics"),
    "a CE fails its jobs": Fault("ce2", 13.6, 3, "htcondor"),
    "a partition's nodes fail, and jobs restart": Fault("gpu", 14.4, 3, "slurm"),
}


class Site:
    def __init__(self, end, seed=0):
        self.start, self.end = end - DAYS * DAY, end
        self._random = np.random.default_rng(seed)

    def period(self, fault):
        return self.start + fault.day * DAY, self.start + fault.day * DAY + fault.hours * HOUR

    def ship(self, shipper, url, folder):
        tag = shipper.tag
        lines = [*self._system_logs(), *self._nginx(), *self._storm()]
        upgrade = to_iso(self.start + UPGRADE_DAY * DAY)
        shipper.data_stream(f"{tag}-filebeat-8.15.3", [line for line in lines if line["@timestamp"] < upgrade])
        shipper.data_stream(f"{tag}-filebeat-8.16.1", [line for line in lines if line["@timestamp"] >= upgrade])
        shipper.data_stream(f"{tag}-metricbeat-8.15.3", [*self._system_metrics("web1"), *self._system_metrics("web2")])
        for name, documents in _grouped(self._system_metrics("db1"), lambda found: found["event.dataset"]):
            shipper.data_stream(f"metrics-{name}-{tag}", documents)
        shipper.data_stream(f"logs-journald.logs-{tag}", self._journal())
        for day, documents in _grouped(self._application(), lambda found: found["@timestamp"][:10]):
            shipper.index(f"{tag}-logstash-{day.replace('-', '.')}", documents)
        shipper.index(f"{tag}-htcondor-000001", self._adstash(), ADSTASH_MAPPING)
        shipper.index(f"{tag}-slurm", self._jobcomp())
        through_rsyslog(shipper.cluster, url, f"{tag}-rsyslog", list(self._syslog()), folder)

    def _load(self, times):
        return 1 + 0.4 * np.sin(2 * np.pi * ((times - self.start) / DAY - 0.3))

    def _events(self, place, a_minute, fault=None):
        """Times with a daily rhythm, each with whether the fault is on and a number to draw by."""
        minutes = np.arange(self.start, self.end, MINUTE)
        times = np.repeat(minutes, self._random.poisson(a_minute * self._load(minutes)))
        times = np.sort(times + self._random.uniform(0, 59, len(times)))
        return zip(times.tolist(), self._during(fault, place, times), self._random.random(len(times)), strict=True)

    def _during(self, fault, place, times):
        if fault is None or FAULTS[fault].place != place:
            return np.zeros(len(times), bool)
        start, end = self.period(FAULTS[fault])
        return (times >= start) & (times < end)

    def _system_logs(self):
        for host in ("web1", "web2"):
            for when, faulty, draw in self._events(host, 0.15, "the auth log is silent"):
                text = f"{'Failed password' if draw < 0.05 else 'Accepted publickey'} for ops port {int(draw * 6e4)}"
                if not faulty:
                    yield beat(
                        when, host, text, "system.auth", "/var/log/secure", **{"event.ingested": to_iso(when + 8)}
                    )
            for when, _, draw in self._events(host, 0.3):
                yield beat(
                    when, host, f"Started Session {int(draw * 1e4)} of ops", "system.syslog", "/var/log/messages"
                )

    def _nginx(self):
        for host in ("web1", "web2"):
            for when, faulty, draw in self._events(host, 0.5, "the web server answers 503"):
                status = 503 if draw < (0.7 if faulty else 0.005) else 404 if draw > 0.97 else 200
                parsed = {
                    "http.response.status_code": status,
                    "event.outcome": "success" if status < 400 else "failure",
                }
                yield beat(when, host, None, "nginx.access", "/var/log/nginx/access.log", **parsed)

    def _storm(self):
        for host in ("fe1", "fe2"):
            for when, faulty, draw in self._events(host, 0.5, "StoRM requests fail, logged at INFO"):
                code = "NO_FREE_SPACE" if faulty and draw < 0.7 else "INVALID_PATH" if draw > 0.97 else "SUCCESS"
                stamp = datetime.fromtimestamp(when, UTC)
                text = f"{stamp:%m/%d %H:%M:%S}.120 Thread 7 -  INFO [0a1b]: Result for request 'Ls' is 'SRM_{code}'"
                yield beat(when, host, text, path="/var/log/storm/storm-frontend-server.log")
        for when, _, draw in self._events("be1", 0.3):
            stamp = datetime.fromtimestamp(when, UTC)
            result = (
                "failed with: [status: SRM_INVALID_PATH: no]" if draw < 0.03 else "done with: [status: SRM_SUCCESS: ok]"
            )
            text = f"{stamp:%H:%M:%S}.120 - INFO [xmlrpc-4] - srmLs: user <robot> Request for [SURL: [a]] {result}"
            yield beat(when, "be1", text, path=f"/var/log/storm/storm-backend-{stamp:%Y-%m-%d}.log")

    def _application(self):
        for when, faulty, draw in self._events("app1", 0.6, "the application logs errors"):
            level = "ERROR" if draw < (0.6 if faulty else 0.01) else "INFO"
            text = f"Order {int(when) % 9973} {'stored' if level == 'INFO' else 'rolled back'}"
            yield {"@timestamp": to_iso(when), "@version": "1", "host": "app1", "level": level, "message": text}

    def _journal(self):
        flood = [event for event in self._events("db1", 8, "a unit floods the journal") if event[1]]
        for when, flooding, draw in [*self._events("db1", 0.3), *flood]:
            text = "Scheduled restart job" if flooding else f"Checkpoint {int(draw * 1e4)} complete"
            fields = {"log.syslog.priority": 6, "systemd.unit": "postgresql.service", "data_stream.type": "logs"}
            yield beat(when, "db1", text, "journald.logs", **fields)

    def _syslog(self):
        daemon, cron, error, info = 3 * 8, 9 * 8, 3, 6
        for host in ("disk1", "disk2"):
            for when, faulty, draw in self._events(host, 0.4, "a daemon reports errors to rsyslog"):
                bad = draw < (0.7 if faulty else 0.01)
                yield (
                    when,
                    host,
                    daemon + (error if bad else info),
                    "multipathd",
                    f"sdb: path is {'down' if bad else 'up'}",
                )
            for when in range(self.start + 1, self.end, 10 * MINUTE):
                yield when, host, cron + info, "CROND", "(root) CMD (/usr/lib64/sa/sa1 1 1)"

    def _system_metrics(self, host):
        times = np.arange(self.start + 5, self.end, 5 * MINUTE)

        def noisy(values, spread=0.03):
            return values * self._random.normal(1, spread, len(times))

        def counter(growth):
            totals = np.cumsum(growth)
            reboot = np.searchsorted(times, self.start + REBOOT_DAY * DAY)
            return np.where(np.arange(len(times)) < reboot, totals, totals - totals[reboot]).astype(int).tolist()

        work = noisy(self._load(times), 0.1)
        cpu = np.where(self._during("a process takes all the CPU", host, times), 0.99, noisy(0.25 * work)).tolist()
        received, sent, looped = (counter(noisy(size * work)) for size in (2e8, 9e8, 1e5))
        memory = noisy(0.4 + 0.05 * work, 0.01).tolist()
        filling = self._during("a file system fills up", host, times)
        data = np.minimum(
            1, noisy(0.55 + (times - self.start) / DAY / 500, 0.002) + filling * np.cumsum(filling) * 0.04
        )
        for row, when in enumerate(times.tolist()):
            yield metricset(when, host, "cpu", {"total": {"norm": {"pct": cpu[row]}, "pct": 8 * cpu[row]}, "cores": 8})
            yield metricset(when, host, "memory", {"actual": {"used": {"pct": memory[row]}}})
            yield metricset(when, host, "network", {"name": "eth0", "in.bytes": received[row], "out.bytes": sent[row]})
            yield metricset(when, host, "filesystem", {"mount_point": "/data", "used": {"pct": float(data[row])}})
            if row % 3 == 0:
                yield metricset(when, host, "filesystem", {"mount_point": "/", "used": {"pct": 0.31}})
                yield metricset(when, host, "network", {"name": f"veth{row // 99}", "in.bytes": looped[row]})

    def _adstash(self):
        for ce in ("ce1", "ce2"):
            for number, (when, faulty, draw) in enumerate(self._events(ce, 0.3, "a CE fails its jobs")):
                ended, failed = int(when), draw < (0.85 if faulty else 0.03)
                started = ended - int(self._random.lognormal(3 if faulty and failed else 8, 0.5))
                yield {
                    "RecordTime": ended,
                    "CompletionDate": ended,
                    "JobStartDate": started,
                    "QDate": started - int(self._random.lognormal(5, 0.6)),
                    "GlobalJobId": f"{ce}#{number}.0",
                    "ScheddName": ce,
                    "JobStatus": 4,
                    "Status": "Completed",
                    "ExitCode": int(failed),
                    "NumJobStarts": 1,
                }

    def _jobcomp(self):
        for partition in ("cpu", "gpu"):
            for when, faulty, draw in self._events(partition, 0.3, "a partition's nodes fail, and jobs restart"):
                state = "NODE_FAIL" if faulty and draw < 0.8 else "FAILED" if draw > 0.97 else "COMPLETED"
                started = when - self._random.lognormal(7.5, 0.5)
                submitted = started - self._random.lognormal(5, 0.6)
                times = {"@submit": submitted, "@eligible": submitted, "@start": started, "@end": when}
                yield {
                    **{name: to_iso(instant)[:19] for name, instant in times.items()},
                    "jobid": int(when * 10) % 10**8,
                    "cluster": "site",
                    "partition": partition,
                    "state": state,
                    "exit_code": "1:0" if state == "FAILED" else "0:0",
                    "restart_cnt": 2 * (state == "NODE_FAIL"),
                }


def _grouped(documents, key):
    groups = defaultdict(list)
    for document in documents:
        groups[key(document)].append(document)
    return groups.items()
