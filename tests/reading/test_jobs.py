import json
from collections import Counter
from datetime import UTC

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.made import source_of
from tierwatch.config.jobs import JobMapping
from tierwatch.config.schema import Stream
from tierwatch.features.jobs import JobBuilder
from tierwatch.files.options import ReadOptions
from tierwatch.files.streams import open_readers
from tierwatch.records import jobs
from tierwatch.records.jobs.columns import Columns
from tierwatch.records.jobs.lb_events import parse_ulm
from tierwatch.records.jobs.mapped import MappedJobs
from tierwatch.times import HOUR, Grid, ceil_to, floor_to, from_iso, to_iso
from tierwatch.worker import codec

COLLECTION = "jobs/glite-lb/perf_collection_avg_events.log"
T = 1_709_632_800
CONDOR = {
    "GlobalJobId": "ap#8.0#1",
    "JobStatus": 4,
    "QDate": T,
    "JobCurrentStartDate": T + 200,
    "CompletionDate": T + 1500,
    "EnteredCurrentStatus": T + 1500,
    "ExitCode": 3,
    "MATCH_EXP_JOB_GLIDEIN_Site": "ce",
}
SLURM = {
    "jobid": 8,
    "partition": "ce",
    "state": "FAILED",
    "@submit": to_iso(T),
    "@eligible": to_iso(T),
    "@start": to_iso(T + 200),
    "@end": to_iso(T + 1500),
}
TEXTS = [
    json.dumps([CONDOR], indent=1),
    json.dumps({**CONDOR, "RecordTime": T + 1500}),
    json.dumps(SLURM),
    "JobID|Partition|Submit|Start|End|State\n8|ce|2024-03-05T10:00:00|2024-03-05T10:03:20|2024-03-05T10:25:00|FAILED\n8.batch|||||FAILED",
    '"JobID",Partition,Submit,Start,End,State\n8,ce,2024-03-05 10:00,2024-03-05 10:03:20,2024-03-05 10:25,FAILED',
    f"; UnixStartTime: {T}\n; Partition: 1 ce\n8 0 200 1300 1 -1 -1 1 -1 -1 0 1 1 -1 1 1 -1 -1",
]


def read(path):
    with open_readers([path], ReadOptions(), lambda note: None) as (reader,):
        return list(reader.documents())


@pytest.mark.parametrize("text", TEXTS)
def test_every_format_gives_the_same_job(tmp_path, text):
    (tmp_path / "jobs").write_text(text)
    (found,) = read(tmp_path / "jobs")
    job = found["job"]
    assert (found["@timestamp"], job["ce"], job["status"]) == (to_iso(T + 1500), "ce", "failed")
    assert (job["duration"]["scheduled"], job["duration"]["running"]) == (200, 1300)


def test_any_field_mapping_with_cumulative_durations():
    stages = dict(
        zip(("submission", "waiting", "transfer", "ce_accept", "scheduled", "running"), "abcdef", strict=True)
    )
    mapping = JobMapping("custom", ce=("site.ce",), durations=stages, cumulative=True)
    table = MappedJobs(mapping, "t").table(
        Columns([{"t": T, "site": {"ce": "x"}, **dict(zip("abcdef", (10, 47, 54, 129, 0, 0), strict=True))}])
    )
    np.testing.assert_array_equal(table.durations[0], [10, 47, 7, 75, np.nan, np.nan])
    assert table.ces.tolist() == ["x"]


@given(st.sampled_from(TEXTS), st.integers(0, 400), st.text(max_size=8))
def test_a_damaged_job_file_never_crashes_a_reader(text, cut, junk):
    form, unreadable = jobs.sniff(text.splitlines()), []
    try:
        found = list(
            jobs.read_jobs(
                (text[:cut] + junk + text[cut:]).splitlines(), form, UTC, lambda *line: unreadable.append(line)
            )
        )
    except Exception as error:
        assert type(error).__name__ == "InputError"
    else:
        assert all(from_iso(job["@timestamp"]) > 0 for job in found)


def test_ulm_escapes():
    assert parse_ulm(r'DATE=1 A="say \"x=1\"\n" B=bare ') == {"DATE": "1", "A": 'say "x=1"\n', "B": "bare"}


def test_the_real_collection(data_dir):
    found = [document["job"] for document in read(data_dir / COLLECTION)]
    assert (len(found), sum(job["retries"] for job in found)) == (100, 12)
    assert round(np.median([job["duration"]["running"] for job in found if not job["retries"]])) == 1016


def test_events_are_assembled_across_restarts_and_charged_to_the_ce_of_each_attempt(data_dir):
    events = [{"message": line} for line in (data_dir / COLLECTION).read_text().splitlines() if "DATE=" in line]
    times = Columns([parse_ulm(event["message"]) for event in events]).instants(["DATE"])
    stream = Stream("lb", kind="jobs", jobs=JobMapping("glite_lb"))
    source = source_of(
        stream, ({**event, "@timestamp": to_iso(time)} for event, time in zip(events, times, strict=True))
    )
    hours = Grid(floor_to(times.min(), HOUR), ceil_to(times.max(), HOUR), HOUR)
    builder, attempts = JobBuilder(stream, source), Counter()
    for hour in range(len(hours)):
        block = builder.build(Grid(*hours.bucket(hour), HOUR), hours.period)
        attempts.update(zip(block.jobs.ces, block.jobs.status.tolist(), strict=True))
        state, builder = codec.encode(builder.save()), JobBuilder(stream, source)
        builder.restore(codec.decode(state))
    whole = [document["job"] for document in read(data_dir / COLLECTION)]
    assert attempts == Counter(
        [(job["ce"], 0) for job in whole] + [(old["ce"], 1) for job in whole for old in job.get("attempts", [])]
    )


def test_the_real_sacct_file(data_dir):
    assert len(read(data_dir / "jobs/sacct-pozidriv.log.gz")) == 11_704
