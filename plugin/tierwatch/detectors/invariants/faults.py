"""One fault trips several tests in turn, and must page once."""

from tierwatch.documents.findings import Anomaly, rank
from tierwatch.features.blocks import State


class Faults:
    """While a metric stays wrong, the anomalies that it leads keep the entity, kind and subject of the first."""

    def __init__(self) -> None:
        self._running: dict[str, list] = {}
        """For each metric: until when, and the entity, kind and subject."""

    def add(self, anomaly: Anomaly, anomalies: list[Anomaly], is_news: bool) -> None:
        """Appends it, or folds it into the same fault's anomaly of this window. What `is_news` keeps its own kind."""
        start, suspects = anomaly.period.start, anomaly.details["suspects"][:3]
        running = {name for name in suspects if name in self._running and start < self._running[name][0]}
        if not is_news and suspects[0] in running:
            _, anomaly.entity, anomaly.kind, anomaly.subject = self._running[suspects[0]]
        identity = _identity(anomaly)
        for name in suspects if anomaly.severity != "low" else ():
            if is_news or name not in running or self._running[name][1:] == identity:
                self._running[name] = [anomaly.period.end + anomaly.linger, *identity]
        for position in reversed(range(len(anomalies))):
            earlier = anomalies[position]
            if earlier.period != anomaly.period:
                break
            if _identity(earlier) == identity:
                anomalies[position] = _folded(earlier, anomaly)
                return
        anomalies.append(anomaly)

    def forget_before(self, time: int) -> None:
        self._running = {name: fault for name, fault in self._running.items() if time < fault[0]}

    def save(self) -> State:
        return self._running

    def restore(self, state: State) -> None:
        self._running = dict(state)


def _identity(anomaly: Anomaly) -> list[str]:
    return [anomaly.entity, anomaly.kind, anomaly.subject]


def _folded(first: Anomaly, second: Anomaly) -> Anomaly:
    if "low" in (first.severity, second.severity):
        return second if first.severity == "low" else first
    told = {(item.type, item.value) for item in first.explanations}
    first.explanations += [item for item in second.explanations if (item.type, item.value) not in told]
    first.severity = max(first.severity, second.severity, key=rank)
    first.frequency = min(first.frequency, second.frequency)
    first.places = sorted({*first.places, *second.places})
    return first
