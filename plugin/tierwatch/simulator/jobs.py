"""gLite jobs, as the documents of those that end and the sightings of those that are held up."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tierwatch.config.jobs import CANCELLED, COMPLETED, FAILED, STAGES
from tierwatch.records.jobs.in_flight import with_sightings
from tierwatch.records.jobs.table import RUNNING, SCHEDULED, JobTable, objects
from tierwatch.simulator.plan import BUSY_CE, CES, USERS, Fault, Site
from tierwatch.source import Document
from tierwatch.times import HOUR, MINUTE, to_iso

_MEDIANS = (25, 2, 15, 30, 190, 900)
_SPREADS = (0.4, 0.8, 0.4, 0.5, 0.8, 0.7)
_ACCEPT = STAGES.index("ce_accept")
_BUSY_WAIT = HOUR
_GROWTH, _GROWING_SHARE = 0.2, 0.75
"""In an overload, the wait grows by this part of the time that passes, for this share of the fault."""


def make_jobs(site: Site, in_flight: bool = True) -> Iterator[Document]:
    end = to_iso(site.end)
    for document in with_sightings(job_table(site).documents(traced=in_flight)):
        document["job"].pop("traced", None)
        if document["@timestamp"] < end:
            yield document


def job_table(site: Site) -> JobTable:
    """In the order of their ends, some of which lie after the site's."""
    jobs = _usual_jobs(site, np.random.default_rng([site.seed, 3]))
    random = np.random.default_rng([site.seed, 4])
    jobs.users[:] = objects(USERS)[random.choice(len(USERS), len(jobs), p=(0.35, 0.05, 0.25, 0.1, 0.15, 0.1))]
    if site.busy_share:
        busy = random.random(len(jobs)) < site.busy_share
        jobs.ces[busy] = BUSY_CE
        jobs.durations[busy, SCHEDULED] += np.ceil(_BUSY_WAIT * random.lognormal(0, 0.3, busy.sum()))
    for fault in site.faults:
        _plant(fault, jobs, random)
    jobs = JobTable.join([jobs, *(_campaign(campaign, site, random) for campaign in site.campaigns)])
    ids = objects([f"https://lb.example.org:9000/job{number:07}" for number in range(len(jobs))])
    jobs = replace(jobs, ended=jobs.submitted + np.nansum(jobs.durations, axis=1), ids=ids)
    return jobs.take(np.argsort(jobs.ended, kind="stable"))


def _usual_jobs(site: Site, random: np.random.Generator) -> JobTable:
    counts = random.poisson(site.jobs * site.load(random, 0.25, 0.1))
    submitted = np.repeat(site.minutes, counts) + random.integers(0, MINUTE, counts.sum()).astype(float)
    for fault in site.planted("flow_stop"):
        submitted = submitted[~fault.during(submitted)]
    size = len(submitted)
    ces = objects(CES)[random.choice(len(CES), size, p=(0.3, 0.26, 0.24, 0.2))]
    durations = np.ceil(random.lognormal(np.log(_MEDIANS), _SPREADS, (size, len(STAGES))))
    fate = random.choice(4, size, p=(0.92, 0.04, 0.02, 0.02))
    status = np.array([COMPLETED, FAILED, FAILED, CANCELLED], np.int8)[fate]
    reasons = objects(["", "exit code 1", "no compatible resources", "cancelled by the user"])[fate]
    durations[fate == 2, 2:] = durations[fate == 3, RUNNING] = np.nan
    return JobTable(
        submitted, submitted, durations, status, np.zeros(size, np.int32), objects([""] * size), ces, reasons
    )


def _plant(fault: Fault, jobs: JobTable, random: np.random.Generator) -> None:
    durations = jobs.durations
    hit = fault.during(jobs.submitted) & (jobs.ces == fault.place) & ~np.isnan(durations[:, RUNNING])
    into, length = jobs.submitted[hit] - fault.start, fault.end - fault.start
    if fault.kind == "clogged_logmonitor":
        # The delay builds up over the first hour, so some jobs keep ending.
        durations[hit, _ACCEPT] += np.ceil(np.minimum(into, HOUR) * random.uniform(0.6, 1.2, len(into)))
    elif fault.kind == "black_hole":
        durations[hit, RUNNING] = random.integers(2, 15, len(into))
        jobs.status[hit], jobs.reasons[hit] = FAILED, "cannot create the job's working directory"
    elif fault.kind == "stalled_queue":
        durations[hit, SCHEDULED] += np.ceil(length - into + random.uniform(0, HOUR, len(into)))
    elif fault.kind == "empty_success":
        durations[hit, RUNNING] = np.ceil(durations[hit, RUNNING] / 20)
    elif fault.kind == "overload":
        longest = _GROWTH * _GROWING_SHARE * length
        added = np.interp(into, [0, _GROWING_SHARE * length, length], [0, longest, 0])
        durations[hit, SCHEDULED] += np.ceil(added * random.uniform(0.9, 1.1, len(into)))


def _campaign(campaign: Fault, site: Site, random: np.random.Generator) -> JobTable:
    """One user's short jobs, about as many as the CE's others."""
    jobs = _usual_jobs(replace(site, start=campaign.start, end=campaign.end, faults=(), jobs=site.jobs / 4), random)
    jobs.ces[:], jobs.users[:] = campaign.place, USERS[1]
    jobs.durations[:, RUNNING] = np.ceil(jobs.durations[:, RUNNING] / 20)
    return jobs
