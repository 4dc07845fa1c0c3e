"""How to reach the cluster."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Connection:
    url: str | None = None
