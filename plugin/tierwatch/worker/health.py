"""One document for each stream that says how it fares."""

from dataclasses import dataclass, field
from typing import Literal

from tierwatch.config.schema import Config
from tierwatch.documents import document_id
from tierwatch.results.indexed import IndexedResults, between, one_of
from tierwatch.source import Document
from tierwatch.times import DAY, to_iso
from tierwatch.worker.stream import Progress

Status = Literal["ok", "waiting", "dormant", "failing", "elsewhere"]


@dataclass
class Outcome:
    """Of one stream in one cycle. `elsewhere` means that another worker has it."""

    stream: str
    status: Status
    message: str = ""
    progress: Progress = field(default_factory=Progress)
    seconds: float = 0.0
    exit_status: int = 0


def health_id(stream: str) -> str:
    return document_id("health", stream)


def write_health(store: IndexedResults, outcome: Outcome, worker: str, now: float) -> None:
    fields: Document = {}
    if outcome.status == "failing":
        old = store.get("health", health_id(outcome.stream))
        # A stream that has never worked is stalled from its first try.
        fields = old["_source"]["tierwatch"] if old else {"last_success": to_iso(now)}
    else:
        fields["last_success"] = to_iso(now)
        if checkpoint := outcome.progress.checkpoint:
            fields["scored_until"] = to_iso(checkpoint.scored_until)
            fields["lag_seconds"] = round(now - checkpoint.scored_until)
            fields["notes"] = checkpoint.notes
    fields |= {"stream": outcome.stream, "worker": worker, "status": outcome.status}
    document = {
        "@timestamp": to_iso(now),
        "message": outcome.message,
        "event": {"id": health_id(outcome.stream)},
        "tierwatch": {**fields, "duration_seconds": round(outcome.seconds, 3)},
    }
    store.write([("health", document)])


def retire_removed_streams(store: IndexedResults, config: Config, now: float) -> None:
    """A stream that no worker has tried for a day, and that this config lacks, stops counting as stalled."""
    own = {stream.name for stream in config.streams}
    stale = store.find("health", between("@timestamp", lt=now - DAY))
    removed = [found for found in stale if found["tierwatch"]["stream"] not in own]
    if removed:
        names = one_of("tierwatch.stream", [found["tierwatch"]["stream"] for found in removed])
        still_open = store.find("incidents", names, one_of("tierwatch.status", ["open"]))
        store.update_incidents([{**old, "tierwatch": {**old["tierwatch"], "status": "closed"}} for old in still_open])
        store.delete(("health", found) for found in removed)
