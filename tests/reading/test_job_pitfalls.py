"""Job records that would lose a page, or raise a false one, if they were taken at face value."""

import json
from collections import Counter
from datetime import UTC, datetime
from itertools import chain, cycle
from operator import itemgetter
from random import Random
from zoneinfo import ZoneInfo

import pytest

from tests.reading.test_loading import ids
from tests.support.made import MONDAY, at, source_of
from tierwatch.config.jobs import FAILED, JobMapping
from tierwatch.config.schema import Stream
from tierwatch.detectors.jobs.clogs import WaitingRoom
from tierwatch.features.jobs import JobBuilder
from tierwatch.records.jobs import read_jobs
from tierwatch.records.jobs.attempts import with_attempt_ends
from tierwatch.records.jobs.in_flight import with_sightings
from tierwatch.times import HOUR, Grid, from_iso, to_iso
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


def read(lines, format="sacct", zone=UTC):
    return list(read_jobs(lines, format, zone, pytest.fail))


def failures_by_hour(documents):
    return [block.jobs.retries[block.jobs.status == FAILED].tolist() for block in blocks(documents, 6)[0]]


def event_log(*steps):
    lines = (f"{code:03} (8.000.000) {to_iso(at(0, hour))[:-1]} Job changed." for code, hour in steps)
    return read((text for line in lines for text in (line, "...")), "condor-events")


RERUN = ((0, 0), (1, 0.1), (7, 0.2), (1, 1.1), (12, 1.2), (13, 3), (1, 3.1), (5, 5))


@pytest.mark.parametrize("replay", [with_sightings, with_attempt_ends], ids=["files", "index"])
@pytest.mark.parametrize("events", range(5, 9))
def test_an_attempt_counts_once_and_when_it_ended(replay, events):
    assert failures_by_hour(replay(event_log(*RERUN[:events]))) == [[0], [1], [], [], [], []]


def test_an_lb_attempt_counts_when_it_ended():
    steps = [(0, "Match", ""), (0.2, "Done", "FAILED"), (0.3, "Match", ""), (5, "Done", "OK")]
    lines = [
        f'DATE={to_iso(at(0, hour))} DG.EVNT="{name}" DG.JOBID="j" DG.MATCH.DEST_ID="ce" DG.DONE.STATUS_CODE="{code}"'
        for hour, name, code in steps
    ]
    assert failures_by_hour(with_sightings(read(lines, "glite-lb"))) == [[0], [], [], [], [], []]


def test_attempts_in_an_index_that_was_filled_earlier_count_once():
    stored, growing = event_log(*RERUN), event_log(*RERUN[:5])
    assert failures_by_hour(stored) == [[], [], [], [], [], [0, 1]]
    assert failures_by_hour([*growing, *with_attempt_ends(stored)]) == [[0], [1], [], [], [], []]
    assert ids(with_attempt_ends(stored))[-1:] == ids(stored)


def sacct(*rows):
    """Each row is an id, a state, and the hours of Submit, Eligible, Start and End."""
    lines = ["JobID|State|Submit|Eligible|Start|End"]
    for job_id, state, *hours in rows:
        times = ["Unknown" if hour is None else to_iso(at(0, hour)) for hour in [*hours, None, None][:4]]
        lines.append("|".join([job_id, state, *times]))
    return read(lines)


@pytest.mark.parametrize(
    ("row", "dated"),
    [
        (("PENDING", 1, 24), 1),
        (("PENDING", 1, 24, 24, 48), 1),
        (("PENDING", 1, None, 24), 1),
        (("PENDING", 1, 2, 24, 48), 2),
        (("PENDING", 1, 2), 2),
        (("RUNNING", 1, 1, 4, 48), 4),
    ],
)
def test_a_job_is_not_dated_by_what_it_is_promised(row, dated):
    documents = sacct(("8", *row), ("9", "COMPLETED", 0, 0, 0, 3))
    assert {one["job"]["id"]: one["@timestamp"] for one in documents} == {
        "8": to_iso(at(0, dated)),
        "9": to_iso(at(0, 3)),
    }


def test_a_job_that_is_eligible_later_waits_from_then_and_keeps_its_id():
    (document,) = sacct(("8", "PENDING", 1, 24))
    assert document["job"]["since"] == to_iso(at(1))
    assert ids([document]) == ids([{**document, "@timestamp": to_iso(at(1))}])


def waiting_by_hour(documents):
    room, waiting = WaitingRoom(), []
    for block in blocks(documents, 6)[0]:
        room.follow(block.sightings, block.jobs)
        waiting.append(len(room))
    return waiting


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("listed", "later", "waiting"),
    [
        ("8", ("8", "COMPLETED", 0, 1, 2, 5), [0, 1, 0, 0, 0, 0]),
        ("8", ("8", "CANCELLED", 0, None, None, 0.5), [0, 0, 0, 0, 0, 0]),
        ("8", ("8", "REQUEUED", 0, 0, 0.5, 0.9), [0, 1, 1, 1, 1, 1]),
        ("8_[1-2]", ("8_1", "COMPLETED", 0, 1, 2, 5), [0, 1, 0, 0, 0, 0]),
        ("8_[1,4-9:2%3]", ("8_6", "RUNNING", 0, 1, 2), [0, 1, 0, 0, 0, 0]),
        ("8_[1-9]", ("8_[1-9%2]", "CANCELLED", 0, 1, None, 2), [0, 1, 0, 0, 0, 0]),
        ("8_[3-9]", ("8_1", "COMPLETED", 0, 1, 2, 5), [0, 1, 1, 1, 1, 1]),
    ],
)
def test_a_listed_job_waits_until_it_starts_whichever_file_comes_first(listed, later, waiting, order):
    files = [sacct((listed, "PENDING", 0, 1), ("9", "COMPLETED", 0, 0, 0, 1)), sacct(later)][::order]
    assert waiting_by_hour(with_sightings(chain(*files))) == waiting


def test_in_an_index_an_arrays_row_waits_until_the_record_of_a_task():
    documents = sacct(("8_[2-3]", "PENDING", 0, 0), ("8_1", "COMPLETED", 0, 0, 0, 1), ("8_2", "COMPLETED", 0, 0, 2, 3))
    assert waiting_by_hour(documents) == [1, 1, 1, 0, 0, 0]


ROME = ZoneInfo("Europe/Rome")
CHANGE = int(from_iso("2024-10-27T01:00:00Z"))


def autumn(runs, every=90):
    """Submit, Start and End of jobs around the night's repeated hour."""
    submits = range(CHANGE - 4 * HOUR, CHANGE + 3 * HOUR, every)
    return [(time, time + 100, time + 100 + run) for time, run in zip(submits, cycle(runs))]


def autumn_table(jobs, layout="%Y-%m-%dT%H:%M:%S", elapsed=False):
    yield "JobID|State|Submit|Start|End" + "|ElapsedRaw" * elapsed
    for number, times in enumerate(jobs):
        cells = [datetime.fromtimestamp(time, ROME).strftime(layout) for time in times]
        yield "|".join([str(number), "COMPLETED", *cells, *[str(times[2] - times[1])] * elapsed])


def ends(documents):
    return [from_iso(document["@timestamp"]) for document in documents]


@pytest.mark.parametrize("layout", ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z"])
@pytest.mark.parametrize(
    ("jobs", "elapsed"),
    [
        (autumn([60, 2000, 9000]), True),
        (autumn([60, 2000, 9000], every=3), True),
        (autumn([900, 1200, 1500]), False),
        (sorted(autumn([60, 2000, 9000]), key=itemgetter(2)), False),
        (sorted(autumn([60, 2000, 9000]), key=itemgetter(2), reverse=True), False),
    ],
    ids=["elapsed", "many pages", "by submission", "by end", "newest first"],
)
def test_jobs_end_in_the_right_one_of_the_repeated_hours(jobs, elapsed, layout):
    documents = read(autumn_table(jobs, layout, elapsed), zone=ROME)
    assert ends(documents) == [ended for _, _, ended in jobs]
    assert {document["job"]["duration"]["scheduled"] for document in documents} == {100}


def test_the_repeated_hour_in_a_completion_file_and_in_json():
    jobs = autumn([1200])
    rows = [line.split("|") for line in autumn_table(jobs)]
    completions = [
        f"JobId={job} UserId=u JobState={state} StartTime={start} EndTime={end} SubmitTime={submit}"
        for job, state, submit, start, end in rows[1:]
    ]
    objects = [json.dumps(dict(zip(rows[0], row, strict=True))) for row in rows[1:]]
    assert ends(read(completions, zone=ROME)) == ends(read(objects, "jobs", ROME)) == [ended for _, _, ended in jobs]


def test_jobs_that_nothing_places_leave_neither_hour_empty():
    jobs = autumn([60])
    Random(0).shuffle(jobs)
    hours = Counter((time - CHANGE) // HOUR for time in ends(read(autumn_table(jobs), zone=ROME)))
    assert [hours[-1], hours[0]] == pytest.approx([40, 40], abs=3)


def test_a_file_that_ends_before_the_clock_goes_back_is_not_stretched():
    jobs = [times for times in autumn([60, 2000]) if times[2] < CHANGE - 600]
    assert ends(read(autumn_table(jobs), zone=ROME)) == [ended for _, _, ended in jobs]


def test_a_job_of_the_second_hour_keeps_its_id():
    jobs = autumn([1200])
    first_hour = [[time - HOUR * (0 <= time - CHANGE < HOUR) for time in times] for times in jobs]
    assert ids(read(autumn_table(jobs), zone=ROME)) == ids(read(autumn_table(first_hour, "%FT%T%z")))
