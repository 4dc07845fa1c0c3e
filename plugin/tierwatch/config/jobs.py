"""Where a job stream's documents keep each fact."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JobMapping:
    preset: str = "tierwatch"
