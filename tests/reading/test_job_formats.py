"""The files of batch systems. The layouts are theirs; the jobs are made up."""

import json

import pytest

from tierwatch.records.jobs.in_flight import with_sightings
from tierwatch.times import to_iso

T = 1_710_496_800
SUBMIT, START, END = "2024-03-15T10:00:00", "2024-03-15T10:03:20", "2024-03-15T10:25:00"
HEADER = "JobID|Partition|Submit|Start|End|State\n"
AD = {
    "ClusterId": 1008,
    "JobStatus": 4,
    "QDate": T,
    "JobStartDate": T + 200,
    "JobCurrentStartDate": T + 200,
    "CompletionDate": T + 1500,
    "ExitCode": 3,
    "ExitBySignal": False,
    "MATCH_EXP_JOB_GLIDEIN_Site": "ce",
}
SLURM_JOB = {
    "job_id": 1008,
    "partition": "ce",
    "time": {"submission": T, "eligible": T, "start": T + 200, "end": T + 1500, "elapsed": 1300},
    "state": {"current": ["FAILED"]},
    "exit_code": {"return_code": {"set": True, "number": 3}},
    "steps": [{"step": {"job_id": 1008}, "name": "a } b"}],
}
SACCT_JSON = {"meta": {"slurm": {}}, "jobs": [SLURM_JOB], "errors": []}


def long_ad(**changes):
    lines = [f"{name} = {json.dumps(value)}" for name, value in {**AD, **changes}.items()]
    return "\n".join([*lines, "Requirements = (Memory >= 1)", ""])


def pbs(kind, start=T + 200, end=T + 1500, more="Exit_status=3"):
    times = f"ctime={T} qtime={T} etime={T} start={start} end={end}"
    return f"03/15/2024 10:25:00;{kind};1008.pbs;user=u queue=ce {times} {more}\n"


def grid_engine(start=T + 200, end=T + 1500, failed=0, unit=1):
    times = f"{T * unit}:{start * unit}:{end * unit}"
    return f"ce:wn:vo:u:fit:1008:sge:0:{times}:{failed}:3:{'0:' * 18}NONE:dept:NONE:1:0:0:0:0:-q ce:0:NONE:1\n"


def lsf(start=T + 200, end=T + 1500):
    head = f'"JOB_FINISH" "10.1" {end} 1008 5 0 1 {T} 0 0 {start} "u" "ce" "" "" "" "ui" "/" "" "" "" "1.1008"'
    return f'{head} 0 2 "wn" "wn" 32 1.0 "" "echo ""a b""" {"0 " * 19}"" "default" 768 1 "" "" 0 0 0\n'


def events(*steps, job="1008.000.000", date="2024-03-15"):
    texts = {
        0: "Job submitted from host: <192.0.2.1:9618?addrs=192.0.2.1-9618&alias=ce&noUDP>",
        5: "Job terminated.\n\t(1) Normal termination (return value 3)",
    }
    return "".join(
        f"{code:03} ({job}) {date} {to_iso(T + after)[11:19]} {texts.get(code, 'Job changed.')}\n...\n"
        for code, after in steps
    )


FILES = {
    "event log": events((0, 0), (1, 200), (6, 300), (5, 1500)),
    "event log without years": events((0, 0), (1, 200), (5, 1500), date="03/15"),
    "-long": long_ad(),
    "history file": long_ad() + "*** Offset = 0 ClusterId = 1008\n",
    "sacct --json": json.dumps(SACCT_JSON, indent=2),
    "sacct --json on a line": json.dumps(SACCT_JSON),
    "jobcomp": f"JobId=1008 UserId=u JobState=FAILED Partition=ce StartTime={START} EndTime={END} SubmitTime={SUBMIT}",
    "pbs": pbs("Q") + pbs("S") + pbs("E"),
    "grid engine": "# Version: 8.1\n" + grid_engine(),
    "grid engine in milliseconds": grid_engine(unit=1000),
    "lsf": lsf(),
    "spreadsheet id": f"{HEADER}1008.0|ce|{SUBMIT}|{START}|{END}|FAILED\n1008.0|||||FAILED",
    "day first": f"{HEADER}1008|ce|15/03/2024 10:00|15/03/2024 10:03:20|15/03/2024 10:25|FAILED",
    "month names": f"{HEADER}1008|ce|15 Mar 2024 10:00|15 Mar 2024 10:03:20|15 Mar 2024 10:25|FAILED",
    "serial dates": f"{HEADER}1008|ce|45366.4166666667|45366.4189814815|45366.4340277778|FAILED",
    "other names": f"job_id,queue,submit time,start time,end time,status\n1008,ce,{SUBMIT},{START},{END},failed",
    "grouped numbers": f"ElapsedRaw|{HEADER}1.300|1.008| ce |{SUBMIT}|{START}|{END}|FAILED",
    "fenced": f"```json\n{json.dumps(AD)}\n```",
    "dates in JSON": json.dumps({**AD, "QDate": "3/15/2024 10:00 AM"}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_job(parse, name):
    (record,) = parse("jobs", FILES[name], "--year", "2024")
    job = record["job"]
    assert (record["@timestamp"], job["id"][:4], job["ce"], job["status"]) == (f"{END}Z", "1008", "ce", "failed")
    assert (job["duration"]["scheduled"], job["duration"]["running"]) == (200, 1300)
    assert not parse.said


def test_one_line_of_json_is_not_cut(parse):
    assert len(parse("jobs", json.dumps({**SACCT_JSON, "jobs": [{**SLURM_JOB, "script": "x" * 10**6}] * 7}))) == 7


def test_apel_columns(parse):
    rows = [
        f"{job}|a|u|vo|{START}|{END}|00:21:40|1300|{queue}|1|1|wn|||COMPLETED\n"
        for job, queue in (("8", "ce"), ("8.batch", ""))
    ]
    (record,) = parse("slurm_acc.20240315", "".join(rows))
    assert (record["job"]["ce"], record["job"]["user"], record["job"]["duration"]) == ("ce", "u", {"running": 1300})


@pytest.mark.parametrize(("job_id", "ce"), [("ce.example.org#8.0#17", "ce.example.org"), ("8_ce1", "ce1"), ("8", None)])
def test_apel_columns_for_htcondor(parse, job_id, ce):
    (record,) = parse("batch-20240315", f"{job_id}|u|1300|1200|9|{T}|{T + 1300}|5000|7000|1|\n")
    assert (record["job"].get("ce"), record["job"]["duration"]) == (ce, {"running": 1300})


def test_slurms_unset_start_is_no_time(parse):
    times = {"submission": T, "eligible": T, "start": 0xFFFFFFFE, "end": T + 60, "elapsed": 0}
    job = {**SLURM_JOB, "state": {"current": ["CANCELLED"]}, "time": times}
    (record,) = parse("jobs", json.dumps({**SACCT_JSON, "jobs": [job]}))
    assert max(record["job"]["duration"].values()) <= 60


def test_ads_end_at_blank_lines(parse):
    records = parse("history", long_ad() + "\n" + long_ad(ClusterId=9, ExitCode=0))
    assert [(record["job"]["id"], record["job"]["status"]) for record in records] == [
        ("1008.0", "failed"),
        ("9.0", "completed"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        long_ad(JobCurrentStartDate=T + 1200, NumJobStarts=2),
        events((0, 0), (1, 200), (4, 1000), (1, 1200), (5, 1500)),
        events((0, 0), (1, 200), (7, 300), (12, 300), (13, 1000), (1, 1200), (5, 1500)),
        pbs("R", end=T + 1000) + pbs("E", T + 1200, more="Exit_status=3 run_count=2"),
        grid_engine(end=T + 1000, failed=25) + grid_engine(T + 1200),
        lsf(end=T + 1000) + lsf(T + 1200),
    ],
)
def test_earlier_runs_are_not_wait(parse, text):
    job = parse("jobs", text)[-1]["job"]
    assert (job["retries"], job["duration"].pop("running"), sum(job["duration"].values())) == (1, 300, 200)


def test_a_rerun_of_unknown_past_has_no_wait(parse):
    (record,) = parse("jobs", pbs("E", more="Exit_status=0 run_count=2"))
    assert record["job"]["duration"] == {"running": 1300}


@pytest.mark.parametrize("text", [events((0, 0), (1, 200), (4, 1500), (9, 1500)), pbs("D") + pbs("E")])
def test_a_running_job_is_removed(parse, text):
    (record,) = parse("jobs", text)
    assert (record["job"]["status"], record["job"]["retries"]) == ("cancelled", 0)


def test_the_event_log_shows_jobs_in_flight(parse):
    text = events((0, 0)) + events((0, 0), (12, 5), job="9.0.0") + events((0, 0), (1, 900), (5, 1500), job="7.0.0")
    sightings = [record for record in with_sightings(parse("jobs", text)) if record["job"].get("stage") == "scheduled"]
    assert [(record["job"]["id"], record["@timestamp"]) for record in sightings] == [
        ("7.0", f"{SUBMIT}Z"),
        ("1008.0", f"{SUBMIT}Z"),
    ]


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        (f"u|8|ce|FAILED|{SUBMIT}|{START}|{END}|3:0", "header"),
        (f"JobID  Start  End  State\n----- ----- ---- ----\n8 {START} {END} FAILED", "without -P"),
        (f"{HEADER}8|ce|03/05/2024 10:00|03/05/2024 10:03|03/05/2024 10:25|FAILED", "--date-order"),
        (pbs("E")[:70], "cut short"),
    ],
)
def test_job_files_that_cannot_be_read_are_refused(parse, text, fix):
    parse("jobs", text, status=2)
    assert fix in parse.said


def test_jobs_of_an_unknown_format_are_not_a_log_in_silence(parse):
    parse("jobs", f"{END} jobid=8 start_time={T} end_time={T + 1500}\n")
    assert "looks like job records" in parse.said
