"""Who is told, and how."""

from dataclasses import dataclass
from pathlib import Path

from tierwatch.times import DAY, MINUTE, Seconds


@dataclass(frozen=True)
class Alerts:
    webhook_url: str | None = None
    webhook_url_env: str | None = None
    webhook_url_file: Path | None = None
    give_up_after: Seconds = DAY
    stalled_after: Seconds = 30 * MINUTE
