"""Keeps the incidents index equal to what the stored anomalies make, and says who must be told."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from tierwatch.documents import document_id, period_of
from tierwatch.incidents.annotate import REMEMBERED, TRAITS, apply_verdicts, link_similar
from tierwatch.incidents.summary import CONTEXT_AFTER, CONTEXT_BEFORE, build_incidents
from tierwatch.incidents.verdicts import is_member
from tierwatch.results.indexed import all_of, between, one_of
from tierwatch.source import Document
from tierwatch.times import from_iso, to_iso
from tierwatch.worker.checkpoint import Checkpoint
from tierwatch.worker.lease import Lease
from tierwatch.worker.notifications import next_notification
from tierwatch.worker.stream import Cycle

NAME = "incidents"


class Correlator:
    """Its state says, for each stream, which revision it has seen and how far back that could be revised."""

    def __init__(self, cycle: Cycle, lease: Lease, checkpoints: Mapping[str, Checkpoint]) -> None:
        self._cycle = cycle
        self._store = cycle.store
        self._lease = lease
        self._checkpoints = checkpoints
        self._own = one_of("tierwatch.stream", checkpoints)

    def run(self) -> None:
        state = self._lease.body or {"streams": {}, "verdicts": ""}
        seen = {
            name: {"revision": found.revision, "generation": found.generation, "floor": found.snapshots[0].at}
            for name, found in self._checkpoints.items()
        }
        changed = {name: state["streams"].get(name) for name in seen if state["streams"].get(name) != seen[name]}
        verdicts = document_id([(v.incident_id, v.verdict, v.severity, v.note) for v in self._cycle.verdicts])
        if not changed and verdicts == state["verdicts"]:
            return
        self._store.refresh("anomalies", "incidents", "notifications")
        if changed:
            floors = [
                old["floor"]
                if old and old["generation"] == seen[name]["generation"]
                else self._checkpoints[name].origin
                for name, old in changed.items()
            ]
            self._regroup(min(floors))
        if verdicts != state["verdicts"]:
            self._store.update_incidents(apply_verdicts(list(self._store.read("incidents")), self._cycle.verdicts))
        self._lease.commit({"streams": {**state["streams"], **seen}, "verdicts": verdicts})

    def _regroup(self, floor: int) -> None:
        stored, anomalies = self._since(floor)
        config = self._cycle.config
        scored_until = {name: found.scored_until for name, found in self._checkpoints.items()}
        incidents = build_incidents(anomalies, config, config.streams, scored_until)
        fresh = {incident["event"]["id"] for incident in incidents}
        vanished = [old for identifier, old in stored.items() if identifier not in fresh]
        sent = self._sent([*stored, *(new["event"]["id"] for new in incidents if not new["tierwatch"]["catch_up"])])
        judged = {verdict.incident_id for verdict in self._cycle.verdicts}
        kept = [old for old in vanished if sent[old["event"]["id"]] or old["event"]["id"] in judged]
        retracted = [_retracted(old, incidents) for old in kept]
        for old in retracted:
            if successor := old["tierwatch"].get("superseded_by"):
                sent[successor] += sent[old["event"]["id"]]
        if incidents:
            link_similar(incidents, self._earlier(but=fresh | set(stored)))
        apply_verdicts([*incidents, *retracted], self._cycle.verdicts)
        now, least = self._cycle.clock.now(), config.incidents.min_severity
        notifications = (next_notification(new, sent[new["event"]["id"]], least, now) for new in incidents)
        self._lease.keep_alive()
        # Notifications go first: after a crash between the two, the incident still looks changed.
        self._store.write((("notifications", found) for found in notifications if found), "create")
        self._store.write(
            ("incidents", new) for new in (*incidents, *retracted) if new != stored.get(new["event"]["id"])
        )
        self._store.delete(("incidents", old) for old in vanished if old not in kept)
        self._store.refresh("incidents", "notifications")

    def _since(self, floor: int) -> tuple[dict[str, Document], list[Document]]:
        """The incidents that anomalies found after `floor` could change, and the anomalies to make them from."""
        recent = self._committed(between("tierwatch.known_at", gt=floor))
        reaches = (
            period_of(found).start - CONTEXT_AFTER * bool(found["tierwatch"].get("annotation")) for found in recent
        )
        floor = min([floor, *reaches])
        live = list(self._store.find("incidents", self._own, between("tierwatch.open_until", gt=floor)))
        start = min([floor, *(period_of(incident).start for incident in live)])
        recent = self._committed(between("@timestamp", gte=start - CONTEXT_BEFORE))
        standing = [incident for incident in live if incident["tierwatch"]["status"] != "retracted"]
        anomalies = [
            found
            for found in recent
            if found["tierwatch"].get("annotation")
            or found["@timestamp"] >= to_iso(floor)
            or any(is_member(found, incident) for incident in standing)
        ]
        return {incident["event"]["id"]: incident for incident in live}, anomalies

    def _committed(self, query: Document) -> list[Document]:
        """Another worker may be in the middle of a stream; what it has not committed does not count yet."""
        return [
            found
            for found in self._store.find("anomalies", self._own, query)
            if from_iso(found["tierwatch"]["known_at"]) <= self._checkpoints[found["tierwatch"]["stream"]].scored_until
        ]

    def _sent(self, identifiers: Sequence[str]) -> dict[str, list[Document]]:
        sent = defaultdict(list)
        for start in range(0, len(identifiers), 10_000):
            for found in self._store.find(
                "notifications", one_of("tierwatch.incident_id", identifiers[start : start + 10_000])
            ):
                sent[found["tierwatch"]["incident_id"]].append(found)
        return sent

    def _earlier(self, but: set[str]) -> list[Document]:
        traits = [f"tierwatch.{key}" for key in (*TRAITS, "status")]
        body = {
            "query": all_of(),
            "size": 2 * REMEMBERED,
            "sort": [{"@timestamp": "desc"}],
            "_source": ["@timestamp", "message", "event.id", *traits],
        }
        reply = self._store.cluster.search(self._store.indices.pattern("incidents"), body, missing_ok=True)
        others = (hit["_source"] for hit in reply["hits"]["hits"] if hit["_source"]["event"]["id"] not in but)
        # Filtering the source drops empty lists.
        return [{**other, "tierwatch": {**dict.fromkeys(TRAITS, ()), **other["tierwatch"]}} for other in others]


def _retracted(old: Document, incidents: Sequence[Document]) -> Document:
    """Someone was told of it or judged it, so it stays, marked as no longer standing."""
    fields = {key: value for key, value in old["tierwatch"].items() if key not in ("adjusted_from", "superseded_by")}
    fields |= {"status": "retracted", "severity": "normal"}
    series = {(run["stream"], run["detector"], run["entity"]) for run in fields["members"]}
    for new in incidents:
        if new["tierwatch"]["muted"] == fields["muted"] and any(
            (run["stream"], run["detector"], run["entity"]) in series
            and run["start"] <= old["event"]["end"]
            and run["end"] >= old["@timestamp"]
            for run in new["tierwatch"]["members"]
        ):
            fields["superseded_by"] = new["event"]["id"]
            break
    return {**old, "tierwatch": fields}
