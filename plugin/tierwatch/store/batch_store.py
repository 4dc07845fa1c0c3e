"""The store of an analysis that ends with its process."""

from collections.abc import Collection

from tierwatch.documents.findings import Anomaly
from tierwatch.results.memory import MemoryResults
from tierwatch.store.store import Store
from tierwatch.times import Period


class BatchStore(Store):
    """Holds anomalies as they are. On a fleet, their way to JSON and back would take a sixth of the whole run."""

    def __init__(self) -> None:
        super().__init__(MemoryResults())
        self.anomalies: list[Anomaly] = []

    def anomalies_known_after(self, streams: Collection[str], instant: float) -> list[Anomaly]:
        return [anomaly for anomaly in self.anomalies if anomaly.origin.stream in streams and anomaly.known > instant]

    def anomalies_during(self, streams: Collection[str], period: Period) -> list[Anomaly]:
        during = (one for one in self.anomalies if one.period.start < period.end and one.period.end > period.start)
        return [anomaly for anomaly in during if anomaly.origin.stream in streams]
