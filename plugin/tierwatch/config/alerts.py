"""Who is told, and how."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from tierwatch.errors import ConfigError
from tierwatch.times import DAY, MINUTE, Seconds


@dataclass(frozen=True)
class Alerts:
    """A webhook's address is a secret, so it is never quoted."""

    webhook_url: str | None = field(default=None, repr=False)
    webhook_url_env: str | None = None
    webhook_url_file: Path | None = None
    give_up_after: Seconds = DAY
    stalled_after: Seconds = 30 * MINUTE
    channel: str | None = None
    """The OpenSearch notification channel, Kibana connector or Watcher Slack account that `setup` wires up."""

    def __post_init__(self) -> None:
        if sum(map(bool, (self.webhook_url, self.webhook_url_env, self.webhook_url_file))) > 1:
            raise ValueError("keep only one of webhook_url, webhook_url_env and webhook_url_file")

    def webhook(self) -> str | None:
        url = self.webhook_url
        if self.webhook_url_env and not (url := os.environ.get(self.webhook_url_env)):
            raise ConfigError("alerts.webhook_url_env names an environment variable that is not set")
        if self.webhook_url_file:
            try:
                url = self.webhook_url_file.read_text(encoding="utf-8-sig", errors="replace").strip()
            except OSError as error:
                raise ConfigError(f"alerts.webhook_url_file: cannot read it: {error.strerror}") from None
        if url is not None and not re.fullmatch(r"https?://[^\s/]+\S*", url):
            raise ConfigError("the webhook's address must look like https://host/path")
        return url
