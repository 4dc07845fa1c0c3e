"""The one retry policy."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from tierwatch.times import Clock

log = logging.getLogger(__name__)

TRANSIENT_STATUSES = (408, 429, 502, 503, 504)


@dataclass(frozen=True)
class RetryPolicy:
    retries: int
    first_pause: float = 0.5
    longest_pause: float = 30.0

    def pause(self, failures: int) -> float:
        return min(self.longest_pause, self.first_pause * 2 ** min(failures - 1, 30))

    def attempts(self, clock: Clock, what: str) -> Iterator[bool]:
        """Yields whether this attempt is the last, pausing before all but the first."""
        for failures in range(self.retries + 1):
            if failures:
                log.warning("%s failed; trying again in %g s", what, self.pause(failures))
                clock.sleep(self.pause(failures))
            yield failures == self.retries
