"""Writes a stream's findings, so that the stored ones are what the latest scoring gave."""

from collections.abc import Iterator, Sequence

import orjson

from tierwatch.documents import Kind, period_of
from tierwatch.documents.findings import Findings
from tierwatch.ndjson import json_line
from tierwatch.results import Entry, Results
from tierwatch.results.conditions import Condition, all_of, any_of, between, lacks, one_of
from tierwatch.source import Document, field_value
from tierwatch.store.findings_json import findings_json
from tierwatch.times import Period, from_iso

_KINDS: tuple[Kind, ...] = ("windows", "anomalies", "models")
_KNOWN_AT, _END = "tierwatch.known_at", "event.end"


class Publisher:
    """For one pass over a stream from `start`, by these detectors. What became known in `settled` is left alone."""

    def __init__(self, results: Results, stream: str, detectors: Sequence[str], start: int, settled: Period) -> None:
        self._results = results
        self._scope = all_of(one_of("tierwatch.stream", [stream]), one_of("tierwatch.detector", detectors))
        self._settled = settled
        self._written_until = self._find_written_until(start)

    def publish(self, windows: Period, findings: Findings) -> None:
        if self._settled.start <= windows.start and windows.end <= self._settled.end:
            return
        fresh = [Entry.of(kind, document) for kind, document in findings_json(findings)]
        if windows.start >= max(self._written_until, self._settled.end):
            self._results.put(fresh)
            return
        stored = {(old.kind, old.id): old for old in self._stored(windows)}
        judged, changed = _Judged(findings), []
        for entry in fresh:
            old = stored.pop((entry.kind, entry.id), None)
            if self._is_settled(entry) or (old and judged.knows_less_than(old)):
                continue
            document = _carried_over(old.document, entry.document) if old else entry.document
            if not old or document != old.document:
                changed.append(entry._replace(document=document))
        gone = [old for old in stored.values() if not self._is_settled(old) and not judged.knows_less_than(old)]
        self._results.put(changed)
        self._results.delete(gone)
        if changed or gone:
            self._results.refresh(*_KINDS)

    def _is_settled(self, entry: Entry) -> bool:
        return self._settled.start < _known(entry.document) <= self._settled.end

    def _stored(self, windows: Period) -> Iterator[Entry]:
        for kind in _KINDS:
            yield from self._results.entries(kind, self._scope, _given_by(gt=windows.start, lte=windows.end))

    def _find_written_until(self, start: int) -> float:
        """Documents past the start are from a pass that was cut short, or that is now being corrected."""
        self._results.refresh(*_KINDS)
        newest = [
            from_iso(field_value(document, field))
            for kind, field in (("windows", _END), *((kind, _KNOWN_AT) for kind in _KINDS))
            for document in self._results.newest(kind, field, 1, (), self._scope, between(field, gt=start))
        ]
        return max(newest, default=start)


class _Judged:
    """A detector that is learning again, or has lost its source, has no opinion to put in place of the stored one."""

    def __init__(self, findings: Findings) -> None:
        self._judged, self._learning = set(), set()
        for window in findings.windows:
            if window.severity == "learning":
                self._learning.add((window.origin.detector, window.entity, window.period.start))
            else:
                self._judged.add((window.origin.detector, window.known))

    def knows_less_than(self, old: Entry) -> bool:
        fields = old.document["tierwatch"]
        if fields.get("severity", "learning") == "learning":
            return False
        is_learning = (fields["detector"], fields["entity"], period_of(old.document).start) in self._learning
        return is_learning or (fields["detector"], _known(old.document)) not in self._judged


def _carried_over(old: Document, fresh: Document) -> Document:
    """Scoring a window again changes neither when it was found, nor that it was under a mute."""
    document = orjson.loads(json_line(fresh))
    document["event"]["created"] = old["event"]["created"]
    # One that only now is worth a look was not found in time.
    if old["tierwatch"].get("catch_up") is False and old["tierwatch"].get("notable") is not False:
        document["tierwatch"]["catch_up"] = False
    if old["tierwatch"].get("muted"):
        document["tierwatch"]["muted"] = True
    return document


def _known(document: Document) -> float:
    return from_iso(document["tierwatch"].get("known_at") or document["event"]["end"])


def _given_by(**bounds: float) -> Condition:
    """The documents that the windows ending within these bounds gave."""
    return any_of(between(_KNOWN_AT, **bounds), all_of(between(_END, **bounds), lacks(_KNOWN_AT)))
