"""What incidents and paging may ask of stored documents, wherever those are kept."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from tierwatch.documents import document_id
from tierwatch.documents.findings import Anomaly
from tierwatch.documents.health import Health
from tierwatch.documents.incident import Incident, Outline
from tierwatch.documents.notification import Notification
from tierwatch.documents.responses import Acknowledgement, StoredMute, Verdict
from tierwatch.results import Entry, Results
from tierwatch.results.conditions import Condition, all_of, any_of, between, lacks, one_of, overlapping
from tierwatch.source import Document
from tierwatch.store import responses_json as responses
from tierwatch.store.findings_json import read_anomaly
from tierwatch.store.incidents_json import OUTLINE_FIELDS, incident_json, read_incident, read_outline
from tierwatch.store.notifications_json import health_json, notification_json, read_health, read_notification
from tierwatch.times import Period, from_iso

_MOST_TERMS = 10_000


class Store:
    """Its own writes show at once, but for `update_notification`."""

    def __init__(self, results: Results) -> None:
        self.results = results

    def refresh(self) -> None:
        """Show what another worker wrote, or one that was killed before it could refresh."""
        self.results.refresh("anomalies", "incidents", "notifications", "acks", "health")

    # Anomalies

    def anomalies_known_after(self, streams: Collection[str], instant: float) -> list[Anomaly]:
        return self._anomalies(one_of("tierwatch.stream", streams), between("tierwatch.known_at", gt=instant))

    def anomalies_during(self, streams: Collection[str], period: Period) -> list[Anomaly]:
        return self._anomalies(one_of("tierwatch.stream", streams), overlapping(*period))

    def anomalies_found(self, found: Period, began_after: float) -> list[Anomaly]:
        when = between("event.created", gte=found.start, lt=found.end)
        return self._anomalies(when, between("@timestamp", gt=began_after))

    # Incidents

    def incidents(self, period: Period | None = None) -> list[Incident]:
        return [read_incident(document) for document in self.results.read("incidents", period)]

    def incidents_open_after(self, streams: Collection[str], instant: float) -> list[Incident]:
        recent = any_of(between("tierwatch.open_until", gt=instant), one_of("tierwatch.status", ["open"]))
        return self._incidents(one_of("tierwatch.streams", streams), recent)

    def open_incidents(self, streams: Collection[str]) -> list[Incident]:
        return self._incidents(one_of("tierwatch.streams", streams), one_of("tierwatch.status", ["open"]))

    def incidents_by_id(self, identifiers: Iterable[str]) -> list[Incident]:
        return [read_incident(found) for found in self._having("incidents", "event.id", identifiers)]

    def incidents_merged_into(self, identifiers: Iterable[str]) -> list[Incident]:
        return [read_incident(found) for found in self._having("incidents", "tierwatch.superseded_by", identifiers)]

    def newest_outlines(self, count: int) -> list[Outline]:
        standing = one_of("tierwatch.status", ["open", "closed"])
        return list(map(read_outline, self.results.newest("incidents", "@timestamp", count, OUTLINE_FIELDS, standing)))

    def write_incidents(self, incidents: Iterable[Incident]) -> None:
        self._put("incidents", map(incident_json, incidents))

    def rewrite_incidents(self, change: Callable[[list[Incident]], list[Incident]]) -> None:
        stored = self.incidents()
        self.write_incidents(new for old, new in zip(stored, change(stored), strict=True) if new != old)

    def delete_incidents(self, incidents: Iterable[Incident]) -> None:
        self._delete("incidents", map(incident_json, incidents))

    # What was told

    def notifications_of(self, incident_ids: Iterable[str]) -> list[Notification]:
        return _in_order(self._having("notifications", "tierwatch.incident_id", incident_ids))

    def health_notices(self) -> list[Notification]:
        return _in_order(self._find("notifications", one_of("event.action", ["health"])))

    def has_notification(self, identifier: str) -> bool:
        return self.results.get("notifications", identifier) is not None

    def undelivered(self, untried_since: float) -> list[Notification]:
        """Format 1 does not say whether a notice was meant for the webhook, so only its recent ones count."""
        unfinished = ["pending", "retrying", "failed"]
        untried = all_of(
            lacks("tierwatch.sequence"), lacks("tierwatch.delivery.status"), between("@timestamp", gt=untried_since)
        )
        statuses = (one_of(f"tierwatch.{field}.status", unfinished) for field in ("deliveries", "delivery"))
        return _in_order(self._find("notifications", any_of(untried, *statuses)))

    def last_delivered(self, channel: str, after: float) -> float:
        """When the newest notice that got through to the channel was written, or else `after`."""
        later = self._find(
            "notifications", between("@timestamp", gt=after), one_of("tierwatch.deliveries.channel", [channel])
        )
        return max(
            (item.time for item in _in_order(later) if item.deliveries[channel].status == "delivered"), default=after
        )

    def add_notifications(self, notices: Iterable[Notification]) -> None:
        """One that exists already stays as it is, so that telling a thing twice leaves one record."""
        self._put("notifications", map(notification_json, notices), keep_existing=True)

    def update_notification(self, notice: Notification) -> None:
        self.results.put([Entry.of("notifications", notification_json(notice))])

    # What operators said

    def verdicts(self) -> list[Verdict]:
        return responses.read_verdicts(self._find("verdicts"))

    def add_verdict(self, verdict: Verdict, now: float) -> None:
        document = responses.verdict_json(verdict, now)
        self.results.put([Entry("verdicts", document_id(verdict.incident_id, document["@timestamp"]), document)])
        self.results.refresh("verdicts")

    def acknowledgements(self, incident_ids: Iterable[str]) -> list[Acknowledgement]:
        return list(map(responses.read_acknowledgement, self._having("acks", "tierwatch.incident_id", incident_ids)))

    def add_acknowledgement(self, acknowledgement: Acknowledgement) -> None:
        self._put("acks", [responses.acknowledgement_json(acknowledgement)])

    def mutes(self) -> list[StoredMute]:
        return sorted(map(responses.read_mute, self._find("mutes")), key=lambda stored: (stored.created, stored.id))

    def write_mute(self, stored: StoredMute) -> None:
        self._put("mutes", [responses.mute_json(stored)])

    # Health

    def health(self) -> dict[str, Health]:
        return {health.stream: health for health in map(read_health, self._find("health"))}

    def write_health(self, streams: Iterable[Health]) -> None:
        self._put("health", map(health_json, streams))

    def delete_health(self, streams: Iterable[Health]) -> None:
        self._delete("health", map(health_json, streams))

    def last_scored(self, stream: str) -> int | None:
        """The end of the stream's newest stored window."""
        newest = self.results.newest("windows", "event.end", 1, (), one_of("tierwatch.stream", [stream]))
        return int(from_iso(newest[0]["event"]["end"])) if newest else None

    def _anomalies(self, *conditions: Condition) -> list[Anomaly]:
        return [read_anomaly(document) for document in self._find("anomalies", *conditions)]

    def _incidents(self, *conditions: Condition) -> list[Incident]:
        return [read_incident(document) for document in self._find("incidents", *conditions)]

    def _find(self, kind: str, *conditions: Condition) -> Iterator[Document]:
        return (entry.document for entry in self.results.entries(kind, *conditions))

    def _having(self, kind: str, field: str, values: Iterable[str]) -> Iterator[Document]:
        wanted: Sequence[str] = sorted(set(values))
        for start in range(0, len(wanted), _MOST_TERMS):
            yield from self._find(kind, one_of(field, wanted[start : start + _MOST_TERMS]))

    def _put(self, kind: str, documents: Iterable[Document], keep_existing: bool = False) -> None:
        if entries := [Entry.of(kind, document) for document in documents]:
            self.results.put(entries, keep_existing)
            self.results.refresh(kind)

    def _delete(self, kind: str, documents: Iterable[Document]) -> None:
        if entries := [Entry.of(kind, document) for document in documents]:
            self.results.delete(entries)
            self.results.refresh(kind)


def _in_order(documents: Iterable[Document]) -> list[Notification]:
    return sorted(map(read_notification, documents), key=lambda notice: notice.order)
