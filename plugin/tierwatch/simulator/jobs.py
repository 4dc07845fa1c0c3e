"""gLite jobs on four CEs."""

from collections.abc import Iterator

import numpy as np

from tierwatch.config.jobs import CANCELLED, COMPLETED, FAILED, STAGES
from tierwatch.records.jobs.table import JobTable, objects
from tierwatch.simulator.plan import CES, Site
from tierwatch.source import Document
from tierwatch.times import HOUR, MINUTE

_MEDIANS = (25, 2, 15, 30, 190, 900)
_SPREADS = (0.4, 0.8, 0.4, 0.5, 0.8, 0.7)
ACCEPT, QUEUE, RUNNING = (STAGES.index(stage) for stage in ("ce_accept", "scheduled", "running"))


def make_jobs(site: Site) -> Iterator[Document]:
    random = np.random.default_rng([site.seed, 3])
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
    for fault in site.faults:
        hit = fault.during(submitted) & (ces == fault.place) & (fate < 2)
        if fault.kind == "clogged_logmonitor":
            # The delay builds up over the first hour, so some jobs keep ending.
            delay = np.minimum(submitted[hit] - fault.start, HOUR) * random.uniform(0.6, 1.2, hit.sum())
            durations[hit, ACCEPT] += np.ceil(delay)
        elif fault.kind == "black_hole":
            durations[hit, RUNNING] = random.integers(2, 15, hit.sum())
            status[hit], reasons[hit] = FAILED, "cannot create the job's working directory"
        elif fault.kind == "stalled_queue":
            durations[hit, QUEUE] += np.ceil(fault.end - submitted[hit] + random.uniform(0, HOUR, hit.sum()))
    ended = submitted + np.nansum(durations, axis=1)
    ids = objects([f"https://lb.example.org:9000/job{number:07}" for number in range(size)])
    table = JobTable(ended, submitted, durations, status, np.zeros(size, np.int32), ids, ces, reasons)
    order = np.argsort(ended, kind="stable")
    return table.take(order[ended[order] < site.end]).documents()
