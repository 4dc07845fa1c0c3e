"""One pass over one stream: decide what to score, score it, publish it, and move the checkpoint."""

import logging
import math
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tierwatch.config.schema import Config, Stream
from tierwatch.engine.scorer import Scored, StreamScorer
from tierwatch.engine.span import LONG_GAP, check_length, find_span
from tierwatch.incidents.verdicts import Verdict
from tierwatch.results.indexed import IndexedResults
from tierwatch.source import Document, Source
from tierwatch.terminal import progress_bar
from tierwatch.times import HOUR, Clock, Grid, Period, floor_to, to_iso
from tierwatch.worker.checkpoint import Checkpoint, Fingerprint, state_name
from tierwatch.worker.horizon import Horizon, find_horizon
from tierwatch.worker.lease import Lease
from tierwatch.worker.publishing import Publisher
from tierwatch.worker.snapshots import Snapshot, SnapshotStore, thin

log = logging.getLogger(__name__)

_COMMIT_EVERY = 20  # seconds of work that a crash may cost
_USUAL_LATENESS = 2 * HOUR
_EARLIEST = -(2**33)


@dataclass(frozen=True)
class Cycle:
    """What the streams of one cycle share."""

    config: Config
    store: IndexedResults
    clock: Clock
    verdicts: Sequence[Verdict]
    since: int | None
    until: int | None
    dry_run: bool
    stopping: Callable[[], bool]


@dataclass
class Progress:
    checkpoint: Checkpoint | None = None
    """None while the stream has no records."""
    dormant: bool = False
    documents: Counter[str] = field(default_factory=Counter)
    unwritten_anomalies: list[Document] = field(default_factory=list)
    """What a dry run found."""


class StreamPass:
    def __init__(self, cycle: Cycle, stream: Stream, source: Source, lease: Lease) -> None:
        self._cycle = cycle
        self._stream = stream
        self._source = source
        self._lease = lease
        self._snapshots = SnapshotStore(cycle.store, lease, state_name(stream.name))
        self._now = cycle.clock.now()
        self._fingerprint = Fingerprint.of(cycle.config, stream)
        self._span_notes: list[str] = []
        self._progress = Progress()

    def run(self) -> Progress:
        checkpoint = self._checkpoint()
        if checkpoint is None:
            return self._progress
        horizon = find_horizon(self._stream, checkpoint.last_record, self._now, self._cycle.until)
        self._progress.checkpoint, self._progress.dormant = checkpoint, horizon.dormant
        end = max(horizon.end, floor_to(checkpoint.scored_until, self._stream.window))
        check_length(self._stream, Grid(checkpoint.position, end, self._stream.window))
        self._follow_config(checkpoint)
        self._follow_late_records(checkpoint, horizon, end)
        if checkpoint.position < end and not self._cycle.stopping():
            self._score(checkpoint, end)
        return self._progress

    def _checkpoint(self) -> Checkpoint | None:
        if self._lease.body is None:
            return self._start_over(self._cycle.since)
        checkpoint = Checkpoint.from_body(self._lease.body)
        kept = self._fingerprint.detectors.items() & checkpoint.fingerprint.detectors.items()
        if checkpoint.fingerprint.stream != self._fingerprint.stream or (self._fingerprint.detectors and not kept):
            self._log("its settings changed; learning again from its history")
            return self._start_over(checkpoint.origin, checkpoint)
        extent = self._source.extent(Period(checkpoint.last_record, math.ceil(self._now)))
        last = math.floor(extent[1]) if extent else checkpoint.last_record
        if last - checkpoint.last_record > LONG_GAP:
            span = find_span(self._stream, self._source, self._now, Period(checkpoint.origin, math.ceil(self._now)))
            if span and span.strays == 0 and span.first - checkpoint.last_record <= MAX_GAP:
                pass
        checkpoint.last_record = last
        return checkpoint
