import re
from itertools import islice

import numpy as np
import pytest

from benchmarks.datasets import nasa_files, read_rows
from benchmarks.detection import incidents_of, scorer
from benchmarks.detection import openings as product_openings
from tests.support.made import MONDAY, at, during, log_lines, openings, rhythm, run_rates, run_table
from tierwatch.config.schema import Config, Mute
from tierwatch.documents import period_of
from tierwatch.times import DAY, HOUR, from_iso, time_zone, to_iso

NEW_YORK = "America/New_York"


def test_a_healthy_month_raises_nothing_and_gives_readable_rules():
    results = run_table(*rhythm(28))
    assert openings(results) == []
    model = results["models"][-1]["tierwatch"]["model"]
    assert model["accuracy"] > 0.9
    commonest = max(model["rules"], key=lambda rule: rule["samples"])
    assert commonest["text"] == "IF the rate is as expected AND it never reaches a limit THEN normal"
    judged = [found["tierwatch"] for found in results["windows"] if found["tierwatch"]["severity"] != "learning"]
    assert all(0 <= found["lower"] <= found["actual"] <= found["upper"] for found in judged)


@pytest.mark.parametrize(("factor", "kind"), [(0, "silence"), (0.2, "drop"), (5, "surge")])
def test_a_repeated_fault_pages_each_time_in_its_first_window(factor, kind):
    times, counts = rhythm(28)
    starts = [at(day, 11) for day in (7, 10, 15, 18, 23, 25)]
    for start in starts:
        counts[during(times, start, 3)] *= factor
    results = run_table(times, counts)
    assert openings(results) == list(map(to_iso, starts))
    assert {found["tierwatch"]["kind"] for found in results["incidents"]} == {kind}
    assert results["incidents"][1]["tierwatch"]["similar"][0]["id"] == results["incidents"][0]["event"]["id"]


def test_habitual_quiet_is_left_alone_across_a_clock_change():
    times, counts = rhythm(35)
    local = times + np.where(times < from_iso("2024-03-31T01:00Z"), HOUR, 2 * HOUR)
    counts *= (local % DAY >= 8 * HOUR) & (local % DAY < 18 * HOUR) & ((local // DAY + 3) % 7 < 5)
    assert openings(run_table(times, counts, Config(timezone="Europe/Rome"))) == []
    counts[during(times, at(30, 10), 1)] = 0
    assert openings(run_table(times, counts, Config(timezone="Europe/Rome"))) == [to_iso(at(30, 10))]


@pytest.mark.parametrize("factor", [4, 0.2])
def test_a_new_level_is_one_incident_that_lasts_and_is_then_accepted(factor):
    times, counts = rhythm(28)
    counts[times >= at(10)] *= factor
    (incident,) = run_table(times, counts)["incidents"]
    assert at(11, 12) < period_of(incident).end < at(15)


def test_a_missing_row_is_unknown_not_zero():
    times, counts = rhythm(10)
    kept = ~during(times, at(8), 12)
    results = run_table(times[kept], counts[kept])
    assert (openings(results), len(results["windows"])) == ([], 10 * 96 - 48)


def test_nothing_is_judged_in_the_training_period():
    times, counts = rhythm(10)
    counts[during(times, at(4), 3)] *= 9
    results = run_table(times, counts, learn_until=at(5))
    assert {found["tierwatch"]["severity"] for found in results["windows"][: 5 * 96]} == {"learning"}
    assert results["anomalies"] == []


def test_a_mute_keeps_the_record_and_teaches_nothing():
    times, counts = rhythm(14)
    starts = [at(day, 9) for day in (2, 3, 4, 7, 8, 9, 10)]
    for start in starts:
        counts[during(times, start, 2)] = 0
    config = Config(mutes=tuple(Mute(start=start, end=start + 2 * HOUR) for start in starts[:-1]))
    assert [found["tierwatch"]["muted"] for found in run_table(times, counts, config)["incidents"]] == [True] * 6 + [
        False
    ]


@pytest.mark.parametrize("seconds", [2, 20, 70, 400])
def test_a_healthy_log_that_ends_early_in_a_window_raises_nothing(seconds):
    end = at(2) + seconds
    in_batches = [
        line for start in range(MONDAY, end, 900) for line in log_lines(start, start + 1, "b") for _ in range(60)
    ]
    late_in_each = [line for start in range(MONDAY + 600, end, 900) for line in log_lines(start, start + 60, "c", 1)]
    results = run_rates([*log_lines(MONDAY, end, "a", 5), *in_batches, *late_in_each])
    assert results["anomalies"] == []


@pytest.mark.parametrize("kind", ["surge", "failures", "silence"])
def test_a_fault_shows_in_the_window_in_which_the_log_ends(kind):
    end, quiet = at(2, 0.1), [("a", at(1, 22), at(3))] * (kind == "silence")
    lines = list(log_lines(MONDAY, end, "ab", 10, quiet))
    if kind == "surge":
        lines += log_lines(at(2), end, "a", 1)
    for line in lines:
        if kind == "failures" and line["@timestamp"] >= to_iso(at(2)):
            line["event"] = {"outcome": "failure"}
    last = run_rates(lines)["anomalies"][-1]
    assert (last["@timestamp"], last["tierwatch"]["kind"]) == (to_iso(at(2)), kind)


def test_a_log_that_begins_late_in_a_window_does_not_learn_that_as_a_drop():
    lines = [*log_lines(MONDAY - 2, at(2, 3), "a", 5), *log_lines(at(2, 3), at(2, 5), "a", 20)]
    assert openings(run_rates(lines)) == [to_iso(at(2, 3))]


def test_failures_are_caught_while_the_rate_of_lines_holds():
    lines = list(log_lines(MONDAY, at(3), "a", 10))
    for line in lines:
        if to_iso(at(2, 3)) <= line["@timestamp"] < to_iso(at(2, 4)):
            line.update(message="write failed on /disk/7", event={"outcome": "failure", "code": "SRM_NO_FREE_SPACE"})
    (incident,) = run_rates(lines)["incidents"]
    assert incident["tierwatch"]["kind"] == "failures"
    assert {item["value"] for item in incident["tierwatch"]["explanations"]} == {
        "SRM_NO_FREE_SPACE",
        "write failed on <*>",
    }


def test_a_stalled_shipper_is_one_incident():
    quiet = [(host, at(2, 5.1), at(2, 8)) for host in "abcde"]
    (incident,) = run_rates(log_lines(MONDAY, at(3), "abcde", quiet=quiet))["incidents"]
    assert "any of its 5 hosts" in incident["message"]


def test_the_limit_on_entities_is_said_aloud():
    notes = []
    results = run_rates(log_lines(MONDAY, at(0, 2), "abcde"), on_note=notes.append, max_entities=2)
    assert {found["tierwatch"]["entity"] for found in results["windows"]} == {"a", "b"}
    assert any("max_entities (2)" in note for note in notes)


def test_stray_timestamps_cost_no_windows():
    notes, strays = [], [{"@timestamp": to_iso(time), "message": "x"} for time in (5, 4e9)]
    assert len(run_rates([*strays, *log_lines(MONDAY, at(1), "a")], on_note=notes.append)["windows"]) == 96
    assert "left out 2 record(s)" in notes[0]


def test_the_papers_flat_chart_tags_a_third_of_healthy_windows():
    windows = run_table(*rhythm(14), Config(detectors={"log_rate": {"method": "paper"}}))["windows"]
    assert 0.25 < np.mean([found["tierwatch"]["severity"] != "normal" for found in windows]) < 0.5


@pytest.mark.parametrize(("months", "windows"), [(slice(2), 2), (slice(1, 2), 4)])
def test_the_hurricane(data_dir, months, windows):
    """With August alone, it comes on the series' first day."""
    incidents = incidents_of(nasa_files(data_dir)[months], Config(timezone=NEW_YORK))
    start, end = (from_iso(time, time_zone(NEW_YORK)) for time in ("1995-08-01 14:45", "1995-08-03 04:30"))
    (outage,) = [period for period in map(period_of, incidents) if period.start < end and period.end > start]
    assert 0 <= outage.start - start < 900 * windows
    assert outage.end >= end
    assert len(incidents) <= 15
    assert any(re.search(r"at zero for (\d\d h|[\d.]+ d)", incident["message"]) for incident in incidents)


@pytest.mark.parametrize("factor", [0, 5])
def test_a_fault_planted_three_times_in_july(data_dir, factor):
    times, counts = np.array([(from_iso(time), float(count)) for time, count in read_rows(nasa_files(data_dir)[0])]).T
    starts = [f"1995-07-{day}T11:00:00Z" for day in (11, 18, 25)]
    for start in starts:
        counts[during(times, from_iso(start), 3)] *= factor
    assert set(starts) <= set(openings(run_table(times, counts)))


@pytest.mark.parametrize(("name", "count", "least"), [("cloud", 30, 0.52), ("wsd", 6, 0.7)])
def test_incident_f1(data_dir, name, count, least):
    scores = scorer(data_dir)
    some = islice(scores.single_series(data_dir / name), count)
    assert scores.f1(sum(scores.tally(one, product_openings(one, data_dir)) for one in some)) >= least
