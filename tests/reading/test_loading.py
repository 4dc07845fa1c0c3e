"""A file that an earlier release loaded adds nothing when it is loaded again."""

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
