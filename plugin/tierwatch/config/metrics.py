"""Which series a metrics stream builds."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class MetricSelection:
    """Fields are named by shell patterns. With no preset, gauges or counters, every numeric field is a gauge."""

    preset: Literal["storm", "jobs"] | None = None
    gauges: tuple[str, ...] = ()
    """Fields whose mean over the window is the metric."""
    counters: tuple[str, ...] = ()
    """Fields that only grow until a restart. Their growth a minute is the metric."""
    by: tuple[str, ...] = ()
    """Fields that split gauges and counters further than the stream's entity does, such as a disk's name."""
    exclude: tuple[str, ...] = ()
    """Metrics to leave out, by the names that findings show."""
    max_metrics: int = 1500

    def __post_init__(self) -> None:
        if not 2 <= self.max_metrics <= 2500:
            raise ValueError("max_metrics must be between 2 and 2,500; split a larger site into several streams")
