"""Who is told, and how."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alerts:
    webhook_url: str | None = None
