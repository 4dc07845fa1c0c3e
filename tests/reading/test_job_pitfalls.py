"""Job records that would lose a page, or raise a false one, if they were taken at face value."""

import pytest

from tests.support.made import MONDAY, at, source_of
from tierwatch.config.jobs import JobMapping
from tierwatch.config.schema import Stream
from tierwatch.features.jobs import JobBuilder
from tierwatch.times import HOUR, Grid, to_iso
from tierwatch.worker import codec


def blocks(documents, hours, **mapping):
    """An hour at a time, each by a builder that has only the last one's state."""
    stream = Stream("jobs", kind="jobs", jobs=JobMapping(**mapping))
    source, grid = source_of(stream, documents), Grid(MONDAY, at(0, hours), HOUR)
    builder, built = JobBuilder(stream, source), []
    for hour in range(hours):
        built.append(builder.build(Grid(*grid.bucket(hour), HOUR), grid.period))
        state, builder = codec.encode(builder.save()), JobBuilder(stream, source)
        builder.restore(codec.decode(state))
    return built, builder.notes()


@pytest.mark.parametrize(
    ("word", "code", "status", "reason"),
    [
        ("", "0.0", "completed", None),
        ("", "1.0", "failed", "exit code 1"),
        ("COMPLETED", "1,0", "failed", "exit code 1"),
        ("", "0.0:9.0", "failed", "signal 9"),
        ("", "02:00:00", "failed", "exit code 2"),
        ("", "n/a", "unknown", None),
        ("", "nan", "unknown", None),
        ("DONE", "n/a", "completed", None),
        ("EXIT", "1", "failed", "exit code 1"),
        ("EXIT", "0", "unknown", None),
        ("CANCELLED", "1", "cancelled", None),
    ],
)
def test_exit_codes_are_numbers_and_decide_an_unknown_word(parse, word, code, status, reason):
    text = f"job_id;start_time;end_time;status;exit_code\n8;{to_iso(MONDAY)};{to_iso(at(0, 1))};{word};{code}\n"
    (record,) = parse("jobs.csv", text)
    assert (record["job"]["status"], record["job"].get("reason")) == (status, reason)
    assert ("unknown job status 'EXIT'" in parse.said) == (word == "EXIT")


def test_a_streams_unknown_words_are_named_unless_it_maps_them():
    jobs = [{"@timestamp": to_iso(MONDAY), "job": {"id": word, "status": word}} for word in ("EXIT", "LOST", "done")]
    _, notes = blocks(jobs, 2, statuses={"LOST": "unknown"})
    assert any(note.startswith("unknown job status 'EXIT':") for note in notes)
