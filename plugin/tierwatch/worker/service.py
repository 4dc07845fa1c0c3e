"""The worker as a long-running process."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler

from tierwatch.cluster.client import Cluster
from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError, TierwatchError
from tierwatch.times import Clock
from tierwatch.worker.cycle import Worker
from tierwatch.worker.monitoring import Monitor

log = logging.getLogger(__name__)


class StoppableClock(Clock):
    """A stop does not wait out the pauses between retries."""

    def __init__(self) -> None:
        self.stop = threading.Event()

    def sleep(self, seconds: float) -> None:
        if self.stop.wait(seconds):
            raise ClusterError("stopped while waiting to try the cluster again", error_type="stopped", status=0)


@contextmanager
def stop_on_signals() -> Iterator[StoppableClock]:
    clock = StoppableClock()
    before = {number: signal.signal(number, lambda *_: clock.stop.set()) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield clock
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def serve(config: Config, clock: StoppableClock, since: int | None, until: int | None) -> None:
    """Runs until `clock.stop` is set, and then lets the block in hand finish."""
    monitor = Monitor(clock, max(config.alerts.stalled_after, 3 * config.worker.interval))
    server = monitor.serve(config.worker.listen) if config.worker.listen else None
    workers: list[Worker] = []

    def cycle() -> None:
        try:
            # Connecting here lets the worker start before the cluster does.
            if not workers:
                workers.append(Worker(config, Cluster.connect(config.cluster, clock), clock, clock.stop.is_set))
            monitor.record(workers[0].cycle(since, until))
        except Exception as error:
            log.error("the cycle failed: %s", error, exc_info=not isinstance(error, TierwatchError))
            monitor.record([], str(error))

    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(timezone=UTC)
    scheduler.add_job(
        cycle, "interval", seconds=config.worker.interval, next_run_time=datetime.now(UTC), misfire_grace_time=None
    )
    log.info("watching %d stream(s), every %d s", len(config.streams), config.worker.interval)
    scheduler.start()
    while not clock.stop.wait(1):
        pass
    scheduler.shutdown()
    if server:
        server.shutdown()
    log.info("stopped")
