"""What each job method adds: on simulated sites, and on the LPC-EGEE trace. `lpc` or `planted` runs one part."""

import gzip
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import UTC
from statistics import median
from unittest.mock import patch

import numpy as np

from benchmarks.common import DATA
from tierwatch.algorithms import StrAP
from tierwatch.algorithms.piecewise_ar import PiecewiseAR
from tierwatch.config.schema import Config
from tierwatch.documents import period_of
from tierwatch.engine import analyze
from tierwatch.files.sources import DocumentSource
from tierwatch.records.jobs import read_jobs
from tierwatch.records.jobs.in_flight import with_sightings
from tierwatch.simulator import Site, plan_site
from tierwatch.simulator.jobs import make_jobs
from tierwatch.simulator.plan import JOB_FAULTS
from tierwatch.simulator.scoring import score
from tierwatch.source import Document
from tierwatch.times import DAY, MINUTE, WEEK

_END = 1_780_012_800
_SEEDS = range(101, 104)
_WITHOUT = {
    "nothing": nullcontext(),
    "jobs in flight": nullcontext(),
    "StrAP": patch.object(StrAP, "nearest", lambda self, points: np.zeros(len(points), int)),
    "Page-Hinkley": nullcontext(),
    "AR regimes": patch("tierwatch.algorithms.growth.auto_parm", lambda *_: PiecewiseAR([], 0.0)),
}


def incidents_of(documents: Iterable[Document], without: str = "nothing") -> list[Document]:
    config = Config(detectors={"jobs": {"restart": "size"}} if without == "Page-Hinkley" else {})
    stream = config.stream("jobs", kind="jobs", service="jobs")
    source = DocumentSource(stream)
    source.add(documents)
    with _WITHOUT[without]:
        return [found for kind, found in analyze(config, [(stream, source)]) if kind == "incidents"]


def planted(sites: list[Site], without: str) -> None:
    minutes: dict[str, list[int]] = {kind: [] for kind in JOB_FAULTS}
    extra = 0
    for site in sites:
        incidents = incidents_of(make_jobs(site, in_flight=without != "jobs in flight"), without)
        outcome = score([fault for fault in site.faults if fault.service == "jobs"], incidents)
        extra += len(incidents) - sum(map(bool, outcome.caught.values()))
        for fault, caught in outcome.caught.items():
            # An incident is dated at the start of the window that opened it.
            minutes[fault.kind] += [(period_of(found).start - fault.start) // MINUTE + 15 for found in caught[:1]]
    cells = (f"{kind} {len(found)} in {median(found or [0])} min" for kind, found in minutes.items())
    print(f"without {without}: {'; '.join(cells)}; {extra} other incidents", flush=True)


def lpc_jobs() -> Iterator[Document]:
    with gzip.open(DATA / "jobs/LPC-EGEE-2004-1.2-cln.swf.gz", "rt", errors="replace") as lines:
        yield from read_jobs(lines, "swf", UTC, lambda number, reason: None)


def lpc() -> None:
    """Also as if an event log had shown each job's steps, which tries the rule for stuck jobs on a real queue."""
    traced = ({**document, "job": {**document["job"], "traced": True}} for document in lpc_jobs())
    for name, documents in (("as recorded", lpc_jobs()), ("as events", with_sightings(traced))):
        incidents = incidents_of(documents)
        for incident in incidents:
            print(incident["@timestamp"], incident["event"]["end"], incident["message"])
        kinds = Counter(kind for incident in incidents for kind in incident["tierwatch"]["kinds"])
        print(f"{name}: {len(incidents)} incidents, {len(incidents) / (239 * DAY / WEEK):.2f} a week; {kinds}")


if __name__ == "__main__":
    if "lpc" not in sys.argv:
        for method in _WITHOUT:
            planted([plan_site(seed, _END + seed % 7 * DAY) for seed in _SEEDS], method)
    if "planted" not in sys.argv:
        lpc()
