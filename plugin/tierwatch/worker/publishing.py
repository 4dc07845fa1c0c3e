"""Writes a stream's documents so that the indices hold just what the latest scoring gave."""

from collections.abc import Iterator, Sequence

from tierwatch.documents import Kind
from tierwatch.engine.scorer import Scored
from tierwatch.results.indexed import IndexedResults, all_of, between, one_of
from tierwatch.source import Document
from tierwatch.store.findings_json import findings_json

_KINDS: tuple[Kind, ...] = ("windows", "anomalies", "models")
_KNOWN_AT, _END = "tierwatch.known_at", "event.end"


def _given(**bounds: float) -> Document:
    """The documents that the windows ending within these bounds gave."""
    plain = {"bool": {"filter": between(_END, **bounds), "must_not": {"exists": {"field": _KNOWN_AT}}}}
    return {"bool": {"should": [between(_KNOWN_AT, **bounds), plain]}}


class Publisher:
    """For one pass over a stream from `start`, by these detectors."""

    def __init__(self, store: IndexedResults, stream: str, detectors: Sequence[str], start: int) -> None:
        self._store = store
        self._own = [one_of("tierwatch.stream", [stream]), one_of("tierwatch.detector", detectors)]
        self._written_until = self._find_written_until(start)

    def publish(self, scored: Scored) -> None:
        stored = {}
        if scored.windows.start < self._written_until:
            stored = {(kind, old["event"]["id"]): old for kind, old in self._stored(scored)}
        changed = []
        for kind, document in findings_json(scored.findings):
            old = stored.pop((kind, document["event"]["id"]), None)
            if old:
                # Scoring a window again does not change when it was first found.
                document["event"]["created"] = old["event"]["created"]
                if old["tierwatch"].get("catch_up") is False:
                    document["tierwatch"]["catch_up"] = False
            if document != old:
                changed.append((kind, document))
        self._store.write(changed)
        self._store.delete((kind, old) for (kind, _), old in stored.items())
        if stored or (changed and scored.windows.start < self._written_until):
            self._store.refresh(*_KINDS)

    def _stored(self, scored: Scored) -> Iterator[tuple[Kind, Document]]:
        given = _given(gt=scored.windows.start, lte=scored.windows.end)
        for kind in _KINDS:
            for document in self._store.find(kind, *self._own, given):
                yield kind, document

    def _find_written_until(self, start: int) -> float:
        """Documents past the start are from a pass that was cut short, or that is now being corrected."""
        self._store.refresh(*_KINDS)
        body = {
            "size": 0,
            "query": all_of(*self._own, _given(gt=start)),
            "aggs": {str(position): {"max": {"field": field}} for position, field in enumerate((_KNOWN_AT, _END))},
        }
        reply = self._store.cluster.search(self._store.indices.pattern(*_KINDS), body, missing_ok=True)
        newest = [found["value"] for found in reply.get("aggregations", {}).values() if found["value"] is not None]
        return max(newest) / 1000 if newest else start
