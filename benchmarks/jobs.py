"""What each job method adds: on simulated sites, and on the LPC-EGEE trace. `lpc` or `planted` runs one part."""

import gzip
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from datetime import UTC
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
from tierwatch.simulator import Fault, Site
from tierwatch.simulator.jobs import make_jobs
from tierwatch.simulator.plan import BUSY_CE
from tierwatch.simulator.scoring import score
from tierwatch.source import Document
from tierwatch.times import DAY, HOUR, MINUTE, WEEK

_START = 1_780_272_000
_SEEDS = range(101, 104)
_TRIALS = {
    "empty_success": ("StrAP", "Page-Hinkley"),
    "overload": ("AR regimes",),
    "stalled_queue": ("jobs in flight",),
}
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


def planted(kind: str, without: str) -> None:
    """One fault on the third day of a site that has no other."""
    minutes, others = [], 0
    for seed in _SEEDS:
        start, is_overload = _START + 2 * DAY + seed * 7 % 24 * HOUR, kind == "overload"
        fault = Fault(kind, start, start + (32 if is_overload else 5) * HOUR, BUSY_CE if is_overload else "ce03", ())
        site = Site(seed, _START, fault.end + 2 * HOUR, (fault,), jobs=1 if is_overload else 2, busy_share=0.15)
        incidents = incidents_of(make_jobs(site, in_flight=without != "jobs in flight"), without)
        caught = score([fault], incidents).caught[fault][:1]
        # An incident is dated at the start of the window that opened it.
        minutes += [(period_of(found).start - start) // MINUTE + 15 for found in caught]
        others += len(incidents) - len(caught)
    print(f"{kind} without {without}: {len(minutes)} of {len(_SEEDS)} after {minutes} min, {others} others", flush=True)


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
        for kind, methods in _TRIALS.items():
            for method in ("nothing", *methods):
                planted(kind, method)
    if "planted" not in sys.argv:
        lpc()
