"""Sends what is on record. Progress is kept in each notice, so retries survive a restart."""

import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from tierwatch.channels.contract import Channel, Undelivered
from tierwatch.config.alerts import Alerts
from tierwatch.documents.notification import Delivery, Notification
from tierwatch.retry import RetryPolicy
from tierwatch.store.store import Store
from tierwatch.times import MINUTE, Clock

log = logging.getLogger(__name__)

_POLICY = RetryPolicy(retries=0, first_pause=1, longest_pause=30 * MINUTE)
_SECONDS_OF_FAILING = 20  # that one channel may add to a cycle


class Courier:
    """A crash between a post and its record repeats the post: none is lost, one may come twice."""

    def __init__(self, store: Store, alerts: Alerts, clock: Clock, keep_lease: Callable[[], None]) -> None:
        self._store = store
        self._clock = clock
        self._keep_lease = keep_lease
        self._oldest = clock.now() - alerts.give_up_after
        self._notices = {notice.id: notice for notice in store.undelivered(self._oldest)}
        self._on_record = store.notifications_of(filter(None, (item.incident_id for item in self._notices.values())))
        self._recording = threading.Lock()

    def deliver(self, channels: Mapping[str, Channel]) -> None:
        """Each channel in a thread of its own, so that a dead one delays no other."""
        if not self._notices or not channels:
            return
        with ThreadPoolExecutor(len(channels)) as threads:
            list(threads.map(self._empty_queue, channels, channels.values()))
        self._store.results.refresh("notifications")

    def _empty_queue(self, name: str, channel: Channel) -> None:
        waiting = [
            item
            for item in list(self._notices.values())
            if name in item.deliveries and item.deliveries[name].is_waiting
        ]
        held_up: set[str] = set()
        seconds_failing = 0.0
        for notice in waiting:
            before, started = notice.deliveries[name], self._clock.now()
            if notice.topic in held_up or (before.next_attempt or 0) > started:
                held_up.add(notice.topic)
                continue
            with self._recording:
                self._keep_lease()
            try:
                channel.send(notice, self._earlier(notice, name))
            except Undelivered as error:
                self._record(notice, name, self._failure(notice, name, str(error)))
                held_up.add(notice.topic)
                seconds_failing += self._clock.now() - started
                if not error.answered or seconds_failing > _SECONDS_OF_FAILING:
                    return
            else:
                self._record(notice, name, Delivery("delivered", before.attempts + 1))

    def _earlier(self, notice: Notification, name: str) -> list[Notification]:
        on_topic = (other for other in self._on_record if other.topic == notice.topic and name in other.deliveries)
        return [other for other in on_topic if other.order < notice.order]

    def _failure(self, notice: Notification, name: str, error: str) -> Delivery:
        attempts, gives_up = notice.deliveries[name].attempts + 1, notice.time <= self._oldest
        log.error("the channel %s %s; %s", name, error, "giving up" if gives_up else "it will be tried again")
        retry = self._clock.now() + _POLICY.pause(attempts)
        return Delivery("failed" if gives_up else "retrying", attempts, error, retry)

    def _record(self, notice: Notification, name: str, delivery: Delivery) -> None:
        with self._recording:
            latest = self._notices[notice.id]
            self._notices[notice.id] = replace(latest, deliveries={**latest.deliveries, name: delivery})
            self._store.update_notification(self._notices[notice.id])


def send_now(notice: Notification, channels: Mapping[str, Channel]) -> dict[str, Delivery]:
    """One try on each channel, with no record."""

    def attempt(channel: Channel) -> Delivery:
        try:
            channel.send(notice)
        except Undelivered as error:
            return Delivery("failed", 1, str(error))
        return Delivery("delivered", 1)

    with ThreadPoolExecutor(max(1, len(channels))) as threads:
        return dict(zip(channels, threads.map(attempt, channels.values()), strict=True))
