"""Which anomalies are worth a look: severe enough, and rarer than the site's appetite for pages."""

from dataclasses import dataclass

from tierwatch.config.detectors import enabled_detectors
from tierwatch.config.schema import Config
from tierwatch.documents.findings import Anomaly, rank


@dataclass(frozen=True)
class Appetite:
    """A bar, never a quota: it does not know how many incidents today has had."""

    least_rank: int
    most_frequent: float
    """Times a day, for one detector on one stream."""

    @classmethod
    def of(cls, config: Config) -> "Appetite":
        """Each detector of each stream gets an equal share of `incidents.per_day`."""
        watchers = sum(len(enabled_detectors(stream)) for stream in config.streams)
        return cls(rank(config.incidents.min_severity), config.incidents.per_day / max(1, watchers))

    def admits(self, anomaly: Anomaly) -> bool:
        is_severe = rank(anomaly.severity) >= self.least_rank
        return is_severe and anomaly.frequency <= self.most_frequent and not anomaly.annotation
