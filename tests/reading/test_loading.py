"""A file that an earlier release loaded adds nothing when it is loaded again."""

import json
from unittest.mock import Mock

import pytest

from tierwatch.cluster.loading import load
from tierwatch.files.options import ReadOptions
from tierwatch.files.streams import open_readers

STAMP = "2024-03-05T09:00:00Z"
# Each line, with what `parse` of 9d4cd5a gave besides the time.
RELEASED = [
    (f"{STAMP} INFO x", {"message": f"{STAMP} INFO x"}),
    (f"{STAMP} error: x", {"message": f"{STAMP} error: x"}),
    (f"{STAMP} INFO no ERROR", {"message": f"{STAMP} INFO no ERROR", "event": {"outcome": "failure"}}),
    (f'{{"time": "{STAMP}", "level": "error", "msg": "x"}}', {"level": "error", "message": "x"}),
    (f'{{"time": "{STAMP}", "log.level": "ERROR", "msg": "x"}}', {"log": {"level": "ERROR"}, "message": "x"}),
]


def ids(documents):
    cluster = Mock(**{"bulk.return_value": 0})
    load(cluster, "logs", [documents])
    return [action.id for action in cluster.bulk.call_args.args[0]]


@pytest.mark.parametrize("host", ["", "a"])
@pytest.mark.parametrize(("line", "released"), RELEASED)
def test_a_line_keeps_its_id(tmp_path, line, released, host):
    (tmp_path / "app.log").write_text(f"{line}\n")
    stored = {"@timestamp": STAMP, **released, **({"host": {"name": host}} if host else {})}
    with open_readers([tmp_path / "app.log"], ReadOptions(host=host), pytest.fail) as (reader,):
        assert ids(reader.documents()) == ids([stored])


RESTARTED = [
    (
        {"GlobalJobId": "s#1.0#1", "JobStatus": 4, "Owner": "u", "NumJobStarts": 2, "QDate": 1709628400}
        | {"JobStartDate": 1709628500, "JobCurrentStartDate": 1709629000, "CompletionDate": 1709629200},
        {"id": "s#1.0#1", "ce": "s", "status": "completed", "retries": 1, "submitted": "2024-03-05T08:46:40Z"}
        | {"duration": {"scheduled": 600.0, "running": 200.0}},
    ),
    (
        {"jobid": 1, "partition": "a", "state": "COMPLETED", "username": "u", "restart_cnt": 2}
        | {"@submit": "2024-03-05T08:46:40", "@start": "2024-03-05T08:56:40", "@end": "2024-03-05T09:00:00"},
        {"id": "1", "ce": "a", "status": "completed", "retries": 0, "submitted": "2024-03-05T08:46:40Z"}
        | {"duration": {"scheduled": 600.0, "running": 200.0}},
    ),
]


@pytest.mark.parametrize(("record", "released"), RESTARTED, ids=["condor", "slurm"])
def test_a_restarted_job_keeps_its_id(tmp_path, record, released):
    (tmp_path / "jobs.json").write_text(f"{json.dumps(record)}\n")
    with open_readers([tmp_path / "jobs.json"], ReadOptions(), pytest.fail) as (reader,):
        assert ids(reader.documents()) == ids([{"@timestamp": STAMP, "job": released}])
