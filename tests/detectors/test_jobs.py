from functools import cache

import numpy as np
import pytest

from tests.support.made import MONDAY, at, by_kind, run_documents
from tierwatch.config.schema import Config
from tierwatch.documents import period_of
from tierwatch.engine import analyze
from tierwatch.files.options import ReadOptions
from tierwatch.files.streams import open_streams
from tierwatch.simulator import Fault, Site, plan_site
from tierwatch.simulator.jobs import make_jobs
from tierwatch.times import HOUR, from_iso, to_iso


@cache
def site_with(kind, days=(2,), length=3, hours=4, jobs=3, vector="log"):
    faults = tuple(Fault(kind, at(day, 8), at(day, 8) + hours * HOUR, "ce03", ()) for day in days)
    config = Config(detectors={"jobs": {"vector": vector}})
    return run_documents(make_jobs(Site(3, MONDAY, at(length), faults, jobs=jobs)), config, kind="jobs", entity=None)


@pytest.mark.parametrize(
    ("fault", "kinds", "words"),
    [
        ("clogged_logmonitor", {"slow_stage"}, "at CE accept"),
        ("black_hole", {"black_hole"}, "on ce03 die 6 s after they start"),
        ("stalled_queue", {"slow_stage"}, "ce03"),
        ("empty_success", {"new_cluster"}, "on ce03, from 6 users, end without an error after only"),
        ("flow_stop", {"flow_stop"}, "No job has run to its end"),
    ],
)
def test_each_fault_is_one_incident_in_an_operators_words(fault, kinds, words):
    (incident,) = site_with(fault)["incidents"]
    assert kinds <= set(incident["tierwatch"]["kinds"])
    assert words in incident["message"]
    assert fault == "flow_stop" or any(item.get("job_ids") for item in incident["tierwatch"]["explanations"])


def test_a_fault_does_not_page_again_as_it_spreads_or_drains():
    assert site_with("clogged_logmonitor")["incidents"][0]["tierwatch"]["kinds"] == ["slow_stage"]
    stops = [found["tierwatch"] for found in site_with("flow_stop")["anomalies"]]
    assert {len(found["places"]) for found in stops if found["kind"] == "flow_stop"} == {4}


def test_a_stalled_queue_pages_where_jobs_show_only_at_their_end():
    site = Site(3, MONDAY, at(4), (Fault("stalled_queue", at(3, 8), at(3, 12), "ce03", ()),))
    (incident,) = run_documents(make_jobs(site, in_flight=False), kind="jobs", entity=None)["incidents"]
    assert {"stalled_queue", "slow_stage"} <= set(incident["tierwatch"]["kinds"])


def test_a_trickle_from_one_ce_does_not_hide_that_the_site_has_stopped_on_its_first_saturday():
    site = Site(7, at(1), at(5, 15), (Fault("flow_stop", at(5, 12), at(6), "", ()),), jobs=2)
    trickle = ({"@timestamp": to_iso(time), "job": {"ce": "ce01"}} for time in range(at(5, 12), site.end, 900))
    config = Config(detectors={"workload": False})
    (incident,) = run_documents([*make_jobs(site), *trickle], config, kind="jobs", entity=None)["incidents"]
    assert incident["tierwatch"]["kinds"] == ["flow_stop"]
    assert incident["@timestamp"] <= to_iso(at(5, 13.5))


def test_a_ce_whose_queue_was_always_long_does_not_page_on_the_first_day():
    site = plan_site(309, 1_780_099_200)
    jobs = make_jobs(site)
    first_day = (job for job in jobs if job["@timestamp"] < to_iso(site.start + 18 * HOUR))
    assert run_documents(first_day, kind="jobs", entity=None)["incidents"] == []


def test_a_repeated_black_hole_pages_each_time():
    assert len(site_with("black_hole", days=(2, 3, 4, 5, 7), length=8, jobs=1.5)["incidents"]) == 5


@pytest.mark.parametrize("vector", ["log", "paper"])
def test_the_snapshot_and_the_super_exemplars(vector):
    results = site_with("black_hole") if vector == "log" else site_with("black_hole", vector=vector)
    last = [found["tierwatch"] for found in results["windows"] if "jobs" in found["tierwatch"]][-1]
    assert sum(cluster["count"] for cluster in last["clusters"]) <= last["jobs"]["count"]
    assert any(100 < cluster["exemplar"].get("running", 0) < 5000 for cluster in last["clusters"])
    assert {found["tierwatch"]["model_type"] for found in results["models"]} == {
        f"super_exemplars_{view}" for view in ("day", "week", "month")
    }


def test_a_black_hole_gets_a_cluster_of_its_own():
    clusters = [
        cluster for found in site_with("black_hole")["windows"] for cluster in found["tierwatch"].get("clusters", [])
    ]
    assert any(
        c["ces"] == ["ce03"] and c["failure_share"] == 1 and c["exemplar"].get("running", 99) < 20 and c["share"] > 0.15
        for c in clusters
    )


def test_a_breakpoint_is_reported_once_as_context():
    results = site_with("stalled_queue", days=(3,), length=9, hours=12, jobs=2)
    notes = [
        found
        for found in results["anomalies"]
        if found["tierwatch"]["kind"] == "breakpoint" and found["tierwatch"]["entity"] == "ce03"
    ]
    onset = notes[0]["tierwatch"]["workload"]
    assert 1 <= len(notes) <= 2
    assert onset["after"]["mean_backlog"] > 5 * onset["before"]["mean_backlog"]
    (incident,) = results["incidents"]
    assert incident["tierwatch"]["context"][0]["message"] == notes[0]["message"]


def test_lpc_pages_for_its_outages_and_under_twice_a_week(data_dir):
    config = Config()
    streams = open_streams([data_dir / "jobs/LPC-EGEE-2004-1.2-cln.swf.gz"], ReadOptions(), config)
    incidents = by_kind(analyze(config, streams))["incidents"]
    assert {"2004-10-21", "2004-11-25"} <= {
        item["@timestamp"][:10] for item in incidents if "failures" in item["tierwatch"]["kinds"]
    }
    stops = [period_of(item) for item in incidents if item["tierwatch"]["kind"] == "flow_stop"]
    assert all(any(start < from_iso(day) < end for start, end in stops) for day in ("2004-11-13", "2005-04-30"))
    assert len(incidents) <= 2 * 34


def test_lcg_gives_regimes_and_says_what_it_lacks(data_dir):
    notes, config = [], Config()
    results = by_kind(
        analyze(
            config, open_streams([data_dir / "jobs/LCG-2005.swf.gz"], ReadOptions(), config)[:1], on_note=notes.append
        )
    )
    regimes = {
        found["tierwatch"]["entity"]: found["tierwatch"]["model"]
        for found in results["models"]
        if found["tierwatch"]["model_type"] == "regimes"
    }
    assert sum(len(model["segments"]) > 1 for model in regimes.values()) >= 20
    assert all(any(lack in note for note in notes) for lack in ("no waits", "no outcomes", "running work only"))


def test_a_site_that_has_had_lulls_pages_after_half_a_day_of_silence():
    def ends():
        random, time = np.random.default_rng(0), MONDAY
        while time < at(17):
            # Batches, with pauses that grow to fifteen hours, and then one of forty.
            pauses = {3: 4, 5: 6, 7: 8, 9: 11, 11: 15, 15: 40}
            for day, hours in pauses.items():
                time = at(day, hours) if at(day) <= time < at(day, hours) else time
            yield from [time] * 10
            time += int(random.exponential(HOUR / 3))

    jobs = ({"@timestamp": to_iso(time), "job": {"id": str(n), "status": "completed"}} for n, time in enumerate(ends()))
    results = run_documents(jobs, Config(detectors={"workload": False}), kind="jobs", entity=None)
    assert to_iso(at(15)) < results["incidents"][-1]["@timestamp"] <= to_iso(at(15, 12))
