"""Jobs are judged while they are stuck, from each kind of source that shows them."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tests.support.made import MONDAY, at, by_kind, run_documents
from tierwatch.config.jobs import JobMapping
from tierwatch.config.schema import Config
from tierwatch.documents import period_of
from tierwatch.engine import analyze
from tierwatch.files.options import ReadOptions
from tierwatch.files.streams import open_streams
from tierwatch.records.jobs.in_flight import with_sightings
from tierwatch.records.jobs.lb_events import parse_ulm
from tierwatch.times import HOUR, MINUTE, to_iso

STALL, END = at(1, 8), at(1, 11)
LIMIT = 25 * MINUTE
CONFIG = Config(detectors={"workload": False})


def jobs(stalled="b"):
    """Number, CE, user, and when it was queued, started and ended. The stall outlasts the records."""
    random = np.random.default_rng(0)
    for number, queued in enumerate(range(MONDAY, END, 100), 1000):
        ce = "ab"[number % 2]
        started = queued + int(random.integers(30, 200)) + 9 * HOUR * (ce == stalled and queued >= STALL)
        yield number, ce, f"u{number % 5}", queued, started, started + int(random.integers(2, 4) * HOUR)


def stamp(time, layout="%Y-%m-%dT%H:%M:%S"):
    return datetime.fromtimestamp(time, UTC).strftime(layout)


def lb_events(lost=0):
    for number, ce, user, queued, started, ended in jobs("" if lost else "b"):
        steps = [
            (queued, "RegJob", "UserInterface", f'DG.USER="{user}"'),
            (queued + 1, "Accepted", "NetworkServer", ""),
            (queued + 2, "Match", "WorkloadManager", f'DG.MATCH.DEST_ID="{ce}"'),
            (queued + 3, "Transfer", "JobController", 'DG.TRANSFER.RESULT="OK"'),
            (started - 5, "Accepted", "LogMonitor", ""),
            (started, "Running", "LogMonitor", ""),
            (ended, "Done", "LogMonitor", 'DG.DONE.STATUS_CODE="OK"'),
        ]
        for time, name, source, more in steps[: 4 if lost and number % lost == 0 else None]:
            if time < END:
                date = stamp(time, "%Y%m%d%H%M%S")
                yield time, f'DATE={date}.0 DG.EVNT="{name}" DG.SOURCE="{source}" DG.JOBID="j{number}" {more}'


def sacct_rows(rows):
    yield "JobID|Partition|User|Submit|Eligible|Start|End|State|ExitCode"
    for number, ce, user, queued, started, ended in rows:
        state = "COMPLETED" if ended < END else "RUNNING" if started < END else "PENDING"
        eligible = "Unknown" if user == "held" else stamp(queued)
        start, end = (stamp(time) if time < END else "Unknown" for time in (started, ended))
        yield f"{number}|{ce}|{user}|{stamp(queued)}|{eligible}|{start}|{end}|{state}|0:0"


def condor_events():
    events = []
    for number, _, _, queued, started, ended in jobs():
        for code, time, text in (
            (0, queued, "Job submitted from host: <192.0.2.1:9618>"),
            (1, started, "Job executing on host: <192.0.2.2:9618>"),
            (5, ended, "Job terminated.\n\t(1) Normal termination (return value 0)"),
        ):
            events.append((time, f"{code:03} ({number}.000.000) {stamp(time, '%Y-%m-%d %H:%M:%S')} {text}\n..."))
    return [text for time, text in sorted(events) if time < END]


def snapshots(removed_at=END):
    for number, ce, user, queued, started, ended in jobs():
        ad = {"GlobalJobId": str(number), "Site": ce, "Owner": user, "QDate": queued}
        for listed in range(queued - queued % 600 + 600, min(started, removed_at), 600):
            yield {**ad, "@timestamp": to_iso(listed), "JobStatus": 1, "EnteredCurrentStatus": queued}
        if ended < END:
            yield {**ad, "@timestamp": to_iso(ended), "JobStatus": 4, "JobStartDate": started, "CompletionDate": ended}


def from_file(folder, lines):
    (path := folder / "jobs.log").write_text("\n".join(lines) + "\n")
    return by_kind(analyze(CONFIG, open_streams([path], ReadOptions(), CONFIG)[:1]))


def from_documents(documents, preset):
    return run_documents(documents, CONFIG, kind="jobs", entity=None, jobs=JobMapping(preset))


def from_events(events):
    return from_documents(({**parse_ulm(line), "@timestamp": to_iso(time)} for time, line in events), "glite_lb")


def stuck(results):
    return [found for found in results["anomalies"] if "stuck" in found["tierwatch"]["jobs"]]


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (lambda folder: from_file(folder, (line for _, line in lb_events())), "on b are stuck at CE accept"),
        (lambda folder: from_events(lb_events()), "on b are stuck at CE accept"),
        (lambda folder: from_file(folder, sacct_rows(jobs())), "on b are stuck in the queue"),
        (lambda folder: from_file(folder, condor_events()), "are stuck in the queue"),
        (lambda folder: from_documents(snapshots(), "condor_history"), "on b are stuck in the queue"),
    ],
    ids=["lb file", "lb events", "sacct", "condor event log", "snapshots"],
)
def test_a_clog_pages_within_an_hour_of_its_limit(tmp_path, read, words):
    results = read(tmp_path)
    (incident,) = results["incidents"]
    assert words in incident["message"]
    assert STALL + LIMIT < period_of(stuck(results)[0]).end <= STALL + LIMIT + HOUR


def with_stalls(every, stalls, hours, end):
    """CE b gets a job every so many seconds, and starts none during a stall."""

    def documents():
        for ce, pace in (("a", 600), ("b", every)):
            for number, queued in enumerate(range(MONDAY, end, pace)):
                left = [start + hours * HOUR - queued for start in stalls if ce == "b" and start <= queued]
                duration = {"scheduled": 100 + max([0, *left]), "running": 900}
                job = {"id": f"{ce}{number}", "ce": ce, "user": f"u{number % 5}", "status": "completed", "retries": 0}
                ended = to_iso(queued + sum(duration.values()))
                yield {"@timestamp": ended, "job": {**job, "duration": duration, "traced": True}}

    seen = (document for document in with_sightings(documents()) if document["@timestamp"] < to_iso(end))
    results = run_documents(seen, CONFIG, kind="jobs", entity=None)
    return [period_of(found).end for found in stuck(results)]


def test_a_clog_that_keeps_coming_back_still_pages_in_time():
    stalls = [at(day, 8) for day in range(2, 8)]
    told = with_stalls(120, stalls, 4, at(7, 11))
    assert all(any(start < end <= start + LIMIT + HOUR for end in told) for start in stalls)


def test_a_standstill_pages_on_a_ce_that_gets_one_job_an_hour():
    assert at(2, 5) < with_stalls(HOUR, [at(2)], 24, at(2, 12))[0] <= at(2, 7)


def test_jobs_whose_later_events_are_lost_do_not_page():
    assert from_events(lb_events(lost=15))["incidents"] == []


def test_jobs_that_leave_the_snapshots_are_stuck_no_more():
    anomalies = stuck(from_documents(snapshots(removed_at=STALL + 80 * MINUTE), "condor_history"))
    assert STALL + HOUR < period_of(anomalies[-1]).end <= STALL + 2 * HOUR


@pytest.mark.parametrize("user", ["held", "newcomer"])
def test_held_jobs_and_one_users_flood_do_not_page(tmp_path, user):
    added = [(9000 + n, "b", user, STALL + 20 * n, END, END) for n in range(300)]
    assert from_file(tmp_path, sacct_rows([*jobs(stalled=""), *added]))["incidents"] == []
