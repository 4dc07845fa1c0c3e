"""Whether an anomaly is part of an incident that is already stored."""

from collections import defaultdict
from collections.abc import Iterable

from tierwatch.documents.findings import Anomaly
from tierwatch.documents.incident import Incident, Series, series_of
from tierwatch.times import Period


class Membership:
    def __init__(self, incidents: Iterable[Incident]) -> None:
        self._runs: dict[tuple[Series, bool], list[tuple[Period, list[str]]]] = defaultdict(list)
        for incident in incidents:
            for run in incident.members:
                self._runs[run.series, incident.muted].append((run.period, incident.kinds))

    def holds(self, anomaly: Anomaly) -> bool:
        runs = self._runs.get((series_of(anomaly), anomaly.muted), ())
        return not anomaly.annotation and any(
            period.start <= anomaly.period.start < period.end and (anomaly.kind in kinds or not anomaly.notable)
            for period, kinds in runs
        )
