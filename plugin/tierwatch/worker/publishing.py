"""Writes a stream's documents so that the indices hold just what the latest scoring gave."""

from collections.abc import Iterator, Sequence

from tierwatch.documents import Kind
from tierwatch.engine.scorer import Scored
from tierwatch.results.indexed import IndexedResults, all_of, between, one_of
from tierwatch.source import Document

# The field that tells which block of windows gave a document.
_GIVEN_AT: dict[Kind, str] = {
    "windows": "event.end",
    "anomalies": "tierwatch.known_at",
    "models": "tierwatch.known_at",
}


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
        for kind, document in scored.documents:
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
            self._store.refresh(*_GIVEN_AT)

    def _stored(self, scored: Scored) -> Iterator[tuple[Kind, Document]]:
        for kind, field in _GIVEN_AT.items():
            given = between(field, gt=scored.windows.start, lte=scored.windows.end)
            for document in self._store.find(kind, *self._own, given):
                yield kind, document

    def _find_written_until(self, start: int) -> float:
        """Documents past the start are from a pass that was cut short, or that is now being corrected."""
        self._store.refresh(*_GIVEN_AT)
        fields = sorted(set(_GIVEN_AT.values()))
        later = {"bool": {"should": [between(field, gt=start) for field in fields]}}
        body = {
            "size": 0,
            "query": all_of(*self._own, later),
            "aggs": {str(position): {"max": {"field": field}} for position, field in enumerate(fields)},
        }
        reply = self._store.cluster.search(self._store.indices.pattern(*_GIVEN_AT), body, missing_ok=True)
        newest = [found["value"] for found in reply.get("aggregations", {}).values() if found["value"] is not None]
        return max(newest) / 1000 if newest else start
