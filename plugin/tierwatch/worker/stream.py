"""One pass over one stream: decide what to score, score it, publish it, and move the checkpoint."""

import logging
import math
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tierwatch.config.schema import Config, Stream
from tierwatch.engine.scorer import Scored, StreamScorer
from tierwatch.engine.span import LONG_GAP, check_length, find_span
from tierwatch.errors import ClusterError
from tierwatch.features.blocks import State
from tierwatch.incidents.verdicts import Verdict
from tierwatch.results.indexed import IndexedResults
from tierwatch.source import Document, Source
from tierwatch.store.findings_json import findings_json
from tierwatch.terminal import progress_bar
from tierwatch.times import DAY, HOUR, Clock, Grid, Period, floor_to, to_iso
from tierwatch.worker.checkpoint import Checkpoint, Fingerprint, state_name
from tierwatch.worker.horizon import Horizon, find_horizon
from tierwatch.worker.lease import Lease
from tierwatch.worker.publishing import Publisher
from tierwatch.worker.snapshots import Snapshot, SnapshotStore, thin

log = logging.getLogger(__name__)

_COMMIT_EVERY = 20  # seconds of work that a crash may cost
_USUAL_LATENESS = 2 * HOUR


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
        self._snapshots = SnapshotStore(cycle.store, lease, state_name(stream.name), stream)
        self._now = cycle.clock.now()
        self._fingerprint = Fingerprint.of(cycle.config, stream)
        self._span_notes: list[str] = []
        self._progress = Progress()

    def run(self) -> Progress:
        checkpoint = self._checkpoint()
        if checkpoint is None:
            return self._progress
        window = self._stream.window
        horizon = find_horizon(self._stream, checkpoint.last_record, self._now, self._cycle.until)
        self._progress.checkpoint, self._progress.dormant = checkpoint, horizon.dormant
        end = max(horizon.end, floor_to(checkpoint.scored_until, window))
        check_length(self._stream, Grid(checkpoint.position, end, window))
        self._follow_config(checkpoint)
        self._follow_late_records(checkpoint, horizon, end)
        if checkpoint.position < end:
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
        recent = Period(floor_to(checkpoint.last_record, DAY), math.ceil(self._now))
        extent = self._source.extent(recent)
        last = math.floor(extent[1]) if extent else checkpoint.last_record
        if last - checkpoint.last_record > LONG_GAP:
            span = find_span(self._stream, self._source, self._now, Period(checkpoint.origin, recent.end))
            if span and span.first > checkpoint.last_record:
                return self._start_over(checkpoint.origin, checkpoint)
            last = math.floor(span.last) if span else checkpoint.last_record
        checkpoint.last_record = max(last, checkpoint.last_record)
        return checkpoint

    def _start_over(self, since: int | None, old: Checkpoint | None = None) -> Checkpoint | None:
        stream = self._stream
        span = find_span(stream, self._source, self._now, Period(since or 0, math.ceil(self._now)))
        if span is None:
            return None
        self._span_notes = [span.stray_note()] if span.strays else []
        first = math.floor(span.first if stream.history is None else max(span.first, span.last - stream.history))
        origin = floor_to(first, stream.window)
        return Checkpoint(
            self._fingerprint,
            generation=uuid.uuid4().hex,
            origin=origin,
            covered=[first, first],
            scored_until=max(origin, old.scored_until if old else origin),
            last_record=math.floor(span.last),
            snapshots=[Snapshot(origin)],
            revision=old.revision if old else 0,
        )

    def _follow_config(self, checkpoint: Checkpoint) -> None:
        """A detector that is new, or has new settings, catches up alone; the others keep their models."""
        old, new = checkpoint.fingerprint, self._fingerprint
        changed = [name for name, digest in new.detectors.items() if old.detectors.get(name) != digest]
        if changed or old.mutes != new.mutes:
            checkpoint.rewind(checkpoint.origin)
        if changed and (state := self._snapshots.load(checkpoint.snapshots[0])):
            self._log(f"{' and '.join(changed)} has new settings; it learns again from the stream's history")
            period = Period(checkpoint.origin, checkpoint.position)
            # Retention may have taken the oldest records since, and their absence is no silence.
            left = self._source.extent(period)
            first = max(checkpoint.covered[0], math.floor(left[0]) if left else period.end)
            period = Period(floor_to(first, self._stream.window), period.end)
            scorer = self._scorer(changed)
            publisher = self._publisher(scorer, period.start)
            for scored in scorer.score(period, Period(first, checkpoint.covered[1])):
                self._publish(publisher, scored)
            state["detectors"].update(scorer.save()["detectors"])
            checkpoint.snapshots = [self._save(period.end, state)]
        if old.detectors != new.detectors:
            checkpoint.generation = uuid.uuid4().hex
        checkpoint.fingerprint = new

    def _follow_late_records(self, checkpoint: Checkpoint, horizon: Horizon, end: int) -> None:
        """Rewind to the first window that has gained records since it was scored."""
        window, known = self._stream.window, np.array(checkpoint.counts)
        watch_from = max(checkpoint.origin, floor_to(min(end - self._stream.revisit, checkpoint.last_record), window))
        start = min(watch_from, checkpoint.counts_from) if len(known) else watch_from
        grid = Grid(start, max(start, end), window)
        counts = self._source.count(grid, []).get((), np.zeros(len(grid)))
        now = counts[max(0, checkpoint.counts_from - start) // window :][: len(known)]
        if known.any() and not now[np.flatnonzero(known)[-1]]:
            self._refuse_vanished(checkpoint.counts_from + int(np.flatnonzero(known)[-1]) * window)
        grown = np.flatnonzero(now > known)
        if len(grown):
            first = checkpoint.counts_from + int(grown[0]) * window
            self._log(f"documents came late; scoring again from {to_iso(first)}")
            checkpoint.rewind(first)
        if horizon.covered_end > checkpoint.covered[1]:
            checkpoint.rewind(floor_to(checkpoint.covered[1], window))
            checkpoint.covered[1] = horizon.covered_end
        checkpoint.counts_from = watch_from
        checkpoint.counts = counts[(watch_from - start) // window :].astype(int).tolist()

    def _refuse_vanished(self, instant: int) -> None:
        """A pattern passes over an index that was closed or forbidden, and the rest would look like silence."""
        if instant > self._now - max(self._stream.revisit, DAY):
            raise ClusterError(
                f"the documents of {to_iso(instant)} in {self._stream.index} can no longer be found; was an index "
                "closed, deleted or forbidden? Scoring waits for them for a day; `run --once --relearn` goes on now"
            )

    def _score(self, checkpoint: Checkpoint, end: int) -> None:
        window, covered = self._stream.window, Period(*checkpoint.covered)
        scorer = self._scorer()
        if state := self._snapshots.load(checkpoint.snapshots[-1]):
            scorer.restore(state)
        start = checkpoint.position
        publisher = self._publisher(scorer, start)
        # Late documents can be scored again only from a snapshot, so some are taken where they may land.
        marks = (checkpoint.counts_from, end - _USUAL_LATENESS, covered.end, end)
        cuts = sorted({cut for mark in marks if start < (cut := floor_to(mark, window)) <= end})
        committed = self._cycle.clock.now()
        with progress_bar(self._stream.name, (end - start) // window, " windows") as bar:
            for period in map(Period, [start, *cuts], cuts):
                for scored in scorer.score(period, covered):
                    self._publish(publisher, scored)
                    bar.update(len(scored.windows))
                    stopping, now = self._cycle.stopping(), self._cycle.clock.now()
                    if stopping or scored.windows.end == period.end or now - committed > _COMMIT_EVERY:
                        self._commit(checkpoint, scorer, scored.windows.end)
                        committed = now
                    if stopping:
                        return

    def _commit(self, checkpoint: Checkpoint, scorer: StreamScorer, at: int) -> None:
        checkpoint.snapshots = thin([*checkpoint.snapshots, self._save(at, scorer.save())], checkpoint.counts_from)
        checkpoint.scored_until = max(checkpoint.scored_until, at)
        checkpoint.notes = self._span_notes + scorer.notes()
        checkpoint.revision += 1
        if not self._cycle.dry_run:
            self._lease.commit(checkpoint.body())
            self._snapshots.keep_only(checkpoint.snapshots)

    def _save(self, at: int, state: State) -> Snapshot:
        return self._snapshots.hold(at, state) if self._cycle.dry_run else self._snapshots.save(at, state)

    def _scorer(self, only: Sequence[str] | None = None) -> StreamScorer:
        cycle = self._cycle
        return StreamScorer(cycle.config, self._stream, self._source, cycle.clock, cycle.verdicts, only=only)

    def _publisher(self, scorer: StreamScorer, start: int) -> Publisher | None:
        return (
            None
            if self._cycle.dry_run
            else Publisher(self._cycle.store, self._stream.name, scorer.detector_names, start)
        )

    def _publish(self, publisher: Publisher | None, scored: Scored) -> None:
        self._progress.documents.update(kind for kind, _ in findings_json(scored.findings))
        if publisher:
            self._lease.keep_alive()
            publisher.publish(scored)
        else:
            self._progress.unwritten_anomalies += [
                document for kind, document in findings_json(scored.findings) if kind == "anomalies"
            ]

    def _log(self, message: str) -> None:
        log.info("%s", message, extra={"stream": self._stream.name})
