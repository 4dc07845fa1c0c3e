"""Findings as the documents that users see; docs/documents.md lists the fields."""

import base64
import hashlib
from typing import Any, Literal

from tierwatch.config.schema import Stream
from tierwatch.detectors.contract import Anomaly, Model, Window
from tierwatch.source import ALL, Document
from tierwatch.times import Period, from_iso, to_iso

Kind = Literal["windows", "anomalies", "incidents", "models"]
KINDS: tuple[Kind, ...] = ("windows", "anomalies", "incidents", "models")


def document_id(*parts: object) -> str:
    """16 lower-case letters and digits: short enough to type, and the same on every rerun."""
    digest = hashlib.blake2b(ascii(parts).encode(), digest_size=10).digest()
    return base64.b32encode(digest).decode().lower()


def period_of(document: Document) -> Period:
    return Period(int(from_iso(document["@timestamp"])), int(from_iso(document["event"]["end"])))


def places_of(anomaly: Anomaly) -> list[str]:
    return [str(place) for place in anomaly.places] or ([] if anomaly.entity == ALL else [anomaly.entity])


class DocumentMaker:
    """Makes one detector's documents for one stream, as detected at `now`."""

    def __init__(self, stream: Stream, detector: str, now: float) -> None:
        self._stream = stream
        self._detector = detector
        self._created = to_iso(now)

    def window(self, window: Window) -> Document:
        late = {"known_at": to_iso(window.known_at)} if window.known_at else {}
        return self._document(window.period, window.entity, "", {**_scored(window), **late})

    def anomaly(self, anomaly: Anomaly) -> Document:
        fields = {
            **_scored(anomaly),
            "service": self._stream.service or self._stream.name,
            "kind": anomaly.kind,
            "known_at": to_iso(anomaly.known_at or anomaly.period.end),
            "places": places_of(anomaly),
            "explanations": [
                {
                    "type": item.type,
                    "value": item.value,
                    "text": item.text,
                    "weight": round(float(item.weight), 3),
                    **item.details,
                }
                for item in sorted(anomaly.explanations, key=lambda item: -item.weight)
            ],
            "signature": sorted(set(anomaly.signature)),
            "pattern": [round(float(value), 4) for value in anomaly.pattern],
            "linger": int(max(anomaly.linger, 2 * self._stream.window)),
        }
        if anomaly.annotation:
            fields["annotation"] = True
        return {**self._document(anomaly.period, anomaly.entity, anomaly.kind, fields), "message": anomaly.message}

    def model(self, model: Model) -> Document:
        fields = {
            "model_type": model.type,
            "model": model.content,
            "known_at": to_iso(model.known_at or model.period.end),
        }
        return self._document(model.period, model.entity, model.type, fields)

    def _document(self, period: Period, entity: str, variant: str, fields: dict[str, Any]) -> Document:
        stream, start, entity = self._stream.name, int(period.start), str(entity)
        return {
            "@timestamp": to_iso(start),
            "event": {
                "id": document_id(stream, self._detector, entity, start, variant),
                "end": to_iso(int(period.end)),
                "created": self._created,
            },
            "tierwatch": {"stream": stream, "entity": entity, "detector": self._detector, **fields},
        }


def _scored(window: Window) -> dict[str, Any]:
    return {"severity": window.severity, "score": float(window.score), **window.details}
