"""Results in the cluster's indices."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

from tierwatch.cluster.client import Action, Cluster
from tierwatch.documents import Kind, document_id
from tierwatch.errors import ClusterError
from tierwatch.indices import Indices
from tierwatch.source import Document
from tierwatch.times import Period


class IndexedResults:
    def __init__(self, cluster: Cluster, prefix: str) -> None:
        self.cluster = cluster
        self.indices = Indices(prefix)
        self._existing: set[str] = set()

    def read(self, kind: Kind, period: Period | None = None) -> Iterator[Document]:
        overlap = [between("@timestamp", lt=period.end), between("event.end", gt=period.start)] if period else []
        return self.find(kind, *overlap)

    def find(self, kind: str, *filters: Document) -> Iterator[Document]:
        return (hit["_source"] for hit in self.hits(kind, *filters))

    def hits(self, kind: str, *filters: Document) -> Iterator[Document]:
        return self.cluster.scan(self.indices.pattern(kind), all_of(*filters), missing_ok=True)

    def get(self, kind: str, identifier: str) -> Document | None:
        """The hit with this id as it is now, refreshed or not. For the kinds that are kept in one index."""
        try:
            return self.cluster.request("GET", f"/{self.indices.pattern(kind)}/_doc/{identifier}")
        except ClusterError as error:
            if error.status != 404:
                raise
            return None

    def newest_models(self, model_type: str) -> dict[str, Document]:
        query = one_of("tierwatch.model_type", [model_type])
        body = {
            "query": query,
            "collapse": {"field": "tierwatch.stream"},
            "sort": [{"@timestamp": "desc"}],
            "size": 100,
        }
        hits = self.cluster.search(self.indices.pattern("models"), body, missing_ok=True)["hits"]["hits"]
        return {hit["_source"]["tierwatch"]["stream"]: hit["_source"]["tierwatch"]["model"] for hit in hits}

    def verdicts(self) -> list[Document]:
        self.refresh("verdicts")
        return list(self.find("verdicts"))

    def add_verdict(self, verdict: Document) -> None:
        identifier = document_id(verdict["incident_id"], verdict["@timestamp"])
        self.cluster.bulk([Action("index", self.ensure(self.indices.pattern("verdicts")), identifier, verdict)])
        self.refresh("verdicts")

    def update_incidents(self, incidents: Sequence[Document]) -> None:
        self.write(("incidents", incident) for incident in incidents)
        self.refresh("incidents")

    def write(self, documents: Iterable[tuple[str, Document]], op: Literal["index", "create"] = "index") -> None:
        actions = [
            Action(op, self.ensure(self.indices.home(kind, document)), document["event"]["id"], document)
            for kind, document in documents
        ]
        if actions:
            self.cluster.bulk(actions)

    def delete(self, documents: Iterable[tuple[str, Document]]) -> None:
        actions = [
            Action("delete", self.indices.home(kind, document), document["event"]["id"], None)
            for kind, document in documents
        ]
        if actions:
            self.cluster.bulk(actions)

    def refresh(self, *kinds: str) -> None:
        pattern = self.indices.pattern(*kinds)
        reply = self.cluster.request("POST", f"/{pattern}/_refresh", params={"ignore_unavailable": "true"})
        if reply.get("_shards", {}).get("failed"):
            raise ClusterError(f"some shards of {pattern} could not be refreshed; check the cluster's health")

    def ensure(self, index: str) -> str:
        """Create the index with its mappings, so that results are searchable even where `setup` never ran."""
        if index not in self._existing:
            if not self._exists(index):
                self.cluster.create_index(index, self.indices.definition(index))
            self._existing.add(index)
        return index

    def _exists(self, index: str) -> bool:
        try:
            self.cluster.request("GET", f"/{index}/_count")
        except ClusterError as error:
            if error.status != 404:
                raise
            return False
        return True


def all_of(*filters: Document) -> Document:
    return {"bool": {"filter": list(filters)}}


def one_of(field: str, values: Iterable[Any]) -> Document:
    return {"terms": {field: list(values)}}


def between(field: str, **bounds: float) -> Document:
    """A range of instants; the keywords are gt, gte, lt and lte."""
    millis = {name: round(bound * 1000) for name, bound in bounds.items()}
    return {"range": {field: {**millis, "format": "epoch_millis"}}}
