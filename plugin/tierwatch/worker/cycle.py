"""One cycle of the worker: verdicts, each stream in turn, incidents, and the webhook."""

import logging
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass

from tierwatch.alerts.webhook import deliver_pending
from tierwatch.cluster.client import Cluster
from tierwatch.cluster.source import ClusterSource
from tierwatch.config.schema import Config, Stream
from tierwatch.errors import NoIndexError, StateError, TierwatchError
from tierwatch.incidents.verdicts import read_verdicts
from tierwatch.results.indexed import IndexedResults
from tierwatch.times import Clock, to_iso
from tierwatch.worker import correlator
from tierwatch.worker.checkpoint import Checkpoint, state_name
from tierwatch.worker.health import Outcome, retire_removed_streams, write_health
from tierwatch.worker.lease import Holder, Lease, LeaseHeld
from tierwatch.worker.stream import Cycle, StreamPass
from tierwatch.worker.verdict_inbox import resolve_verdicts

log = logging.getLogger(__name__)


@dataclass
class Worker:
    config: Config
    cluster: Cluster
    clock: Clock = Clock()
    stopping: Callable[[], bool] = lambda: False

    def __post_init__(self) -> None:
        self._holder = Holder()

    def cycle(
        self, since: int | None = None, until: int | None = None, dry_run: bool = False, relearn: bool = False
    ) -> list[Outcome]:
        """`since` bounds the history of a stream's first run. `relearn` discards the saved state."""
        store = IndexedResults(self.cluster, self.config.prefix)
        if not dry_run:
            resolve_verdicts(store, self.clock.now())
        verdicts = read_verdicts(store.find("verdicts") if dry_run else store.verdicts())
        cycle = Cycle(self.config, store, self.clock, verdicts, since, until, dry_run, self.stopping)
        outcomes = [self._try(cycle, stream, relearn) for stream in self.config.streams if not self.stopping()]
        if dry_run:
            return outcomes
        with suppress(LeaseHeld), self._lease(store, correlator.NAME).held(discard=relearn) as lease:
            correlator.Correlator(cycle, lease, self._checkpoints(store)).run()
            retire_removed_streams(store, self.config, self.clock.now())
            deliver_pending(store, self.config.alerts, self.clock, lease.keep_alive)
        # Health comes last, so that a worker that scores but cannot keep incidents counts as stalled.
        for outcome in outcomes:
            if outcome.status != "elsewhere":
                write_health(store, outcome, str(self._holder), self.clock.now())
        store.refresh("windows", "anomalies", "models", "health")
        return outcomes

    def _try(self, cycle: Cycle, stream: Stream, relearn: bool) -> Outcome:
        started = self.clock.now()
        try:
            outcome = self._follow(cycle, stream, relearn)
        except LeaseHeld as held:
            outcome = Outcome(stream.name, "elsewhere", str(held))
        except TierwatchError as error:
            outcome = Outcome(stream.name, "failing", str(error), exit_status=error.exit_status)
        except Exception as error:
            log.exception("unexpected error", extra={"stream": stream.name})
            outcome = Outcome(stream.name, "failing", f"unexpected {type(error).__name__}: {error}", exit_status=1)
        outcome.seconds = self.clock.now() - started
        facts = {"stream": stream.name, "status": outcome.status, **outcome.progress.documents}
        log.log(logging.ERROR if outcome.exit_status else logging.INFO, "%s", outcome.message, extra=facts)
        return outcome

    def _follow(self, cycle: Cycle, stream: Stream, relearn: bool) -> Outcome:
        lease = self._lease(cycle.store, state_name(stream.name))
        if cycle.dry_run and not relearn:
            lease.peek()
        with nullcontext() if cycle.dry_run else lease.held(discard=relearn):
            source = ClusterSource(self.cluster, stream)
            try:
                source.check()
            except NoIndexError as error:
                if lease.body is not None:
                    raise
                return Outcome(stream.name, "waiting", str(error))
            progress = StreamPass(cycle, stream, source, lease).run()
        if progress.checkpoint is None:
            return Outcome(stream.name, "waiting", f"no document in {stream.index} belongs to it yet")
        if progress.dormant:
            message = f"its last document is from {to_iso(progress.checkpoint.last_record)}; scored up to there"
            return Outcome(stream.name, "dormant", message, progress)
        return Outcome(stream.name, "ok", f"scored until {to_iso(progress.checkpoint.scored_until)}", progress)

    def _checkpoints(self, store: IndexedResults) -> dict[str, Checkpoint]:
        """As committed, by this worker or another. A stream whose state is damaged has said so already."""
        found = {}
        for stream in self.config.streams:
            with suppress(StateError):
                if body := self._lease(store, state_name(stream.name)).peek():
                    found[stream.name] = Checkpoint.from_body(body)
        return found

    def _lease(self, store: IndexedResults, name: str) -> Lease:
        return Lease(store, name, self._holder, self.config.worker.lease, self.clock)
