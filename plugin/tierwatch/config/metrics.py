"""Which series a metrics stream builds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MetricSelection:
    preset: str | None = None
    gauges: tuple[str, ...] = ()
