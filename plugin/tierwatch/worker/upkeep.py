"""After the streams are scored: bring the incidents up to date, and put on record what must be told."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tierwatch.documents import document_id
from tierwatch.documents.incident import Incident
from tierwatch.engine.correlation import Correlation, Scope, linker
from tierwatch.incidents.verdicts import show_verdicts
from tierwatch.paging.health import tell_health
from tierwatch.paging.pager import page
from tierwatch.times import DAY, END_OF_TIME, NOTHING, Period
from tierwatch.worker.checkpoint import Checkpoint
from tierwatch.worker.lease import Lease
from tierwatch.worker.stream import Round

STATE_NAME = "incidents"


class Upkeep:
    """Its state says, for each stream, which revision it has seen and what was settled then."""

    def __init__(self, turn: Round, lease: Lease, checkpoints: Mapping[str, Checkpoint]) -> None:
        self._round = turn
        self._store = turn.store
        self._lease = lease
        self._state: dict[str, Any] = lease.body or {"streams": {}, "verdicts": "", "told_open": []}
        self._checkpoints = {
            name: checkpoint
            for name, checkpoint in checkpoints.items()
            if checkpoint.caught_up or name in self._state["streams"]
        }

    def run(self, is_backfilling: bool) -> None:
        """Incidents are written before their notices, and the state last, so the next run mends any crash."""
        config, verdicts = self._round.config, self._round.verdicts
        self._store.refresh()
        # A site's history is grouped once all of it is there, since one fault shows in several streams.
        unripe = self._checkpoints.keys() - self._state["streams"].keys() if is_backfilling else set()
        seen = {name: self._seen(name) for name in self._checkpoints}
        changed = [name for name in seen if self._state["streams"].get(name) != seen[name]]
        incidents = []
        if changed:
            self._lease.keep_alive()
            incidents = Correlation(self._store, config, self._scopes(changed), verdicts).update(unripe)
        digest = document_id([(item.incident_id, item.verdict, item.severity, item.note) for item in verdicts])
        if digest != self._state["verdicts"]:
            self._store.rewrite_incidents(lambda stored: show_verdicts(stored, verdicts))
        incidents += self._retire_removed_streams()
        names = {stream.name for stream in config.streams}
        waiting = [*self._store.open_incidents(names), *self._store.incidents_by_id(self._state["told_open"])]
        ours = {item.id: item for item in (*(old for old in waiting if names & set(old.streams)), *incidents)}
        self._lease.keep_alive()
        pageable = [incident for incident in ours.values() if not incident.is_archived]
        told_open = page(self._store, config, pageable, verdicts, linker(config), self._round.clock.now())
        # The rest belong to a worker with another config.
        told_open |= {old.id for old in waiting} & set(self._state["told_open"]) - ours.keys()
        streams = {**self._state["streams"], **{name: seen[name] for name in seen.keys() - unripe}}
        self._lease.commit({"streams": streams, "verdicts": digest, "told_open": sorted(told_open)})

    def _seen(self, name: str) -> dict[str, Any]:
        checkpoint = self._checkpoints[name]
        # No more windows will come to close an archive's last incidents.
        scored_until = END_OF_TIME if self._round.config.stream(name).archive else checkpoint.scored_until
        return {"revision": checkpoint.revision, "settled": list(checkpoint.settled), "scored_until": scored_until}

    def _scopes(self, changed: list[str]) -> dict[str, Scope]:
        before = self._state["streams"]
        settled = {name: Period(*before[name]["settled"]) if name in before else NOTHING for name in self._checkpoints}
        for name, checkpoint in self._checkpoints.items():
            if checkpoint.settled.end < settled[name].end:
                settled[name] = checkpoint.settled  # it has started over, and its results were deleted
        # A dormant stream would otherwise have all that happened since its last day read again.
        earliest = min(settled[name].end for name in changed)
        scopes = {
            name: Scope(
                Period(settled[name].start, max(settled[name].end, earliest)),
                self._seen(name)["scored_until"],
                has_earlier=checkpoint.origin < settled[name].start,
            )
            for name, checkpoint in self._checkpoints.items()
        }
        # While a stream's state cannot be read, its incidents stay as they are.
        for stream in self._round.config.streams:
            if stream.name in before and stream.name not in scopes:
                scopes[stream.name] = Scope(Period(0, END_OF_TIME), before[stream.name].get("scored_until", 0))
        return scopes

    def _retire_removed_streams(self) -> list[Incident]:
        """A stream that no worker has tried for a day, and that this config lacks, stops counting as stalled."""
        names, stale = {stream.name for stream in self._round.config.streams}, self._round.clock.now() - DAY
        removed = [health for name, health in self._store.health().items() if name not in names and health.time < stale]
        if not removed:
            return []
        still_open = self._store.open_incidents([health.stream for health in removed])
        closed = [replace(old, status="closed") for old in still_open if names.isdisjoint(old.streams)]
        self._store.write_incidents(closed)
        now = self._round.clock.now()
        ended = [replace(health, status="ok", message="it was taken out of the config", time=now) for health in removed]
        tell_health(self._store, self._round.config.alerts, ended, now)
        self._store.delete_health(removed)
        return closed
