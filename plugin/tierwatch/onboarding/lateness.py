"""How late a stream's documents arrive, where they carry the time of their arrival."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from tierwatch.onboarding import shippers
from tierwatch.onboarding.sample import Sample
from tierwatch.times import DAY, HOUR, MINUTE, ceil_to, from_iso

LONGEST_DELAY = HOUR
"""Every page waits for the delay, so documents later than this are left to `revisit`."""
ADSTASH_DELAY = 25 * MINUTE
"""condor_adstash polls every 20 minutes by default."""
_MARGIN = 1.25
_LEAST_DOCUMENTS = 10


@dataclass(frozen=True)
class Lateness:
    seconds: float
    field: str

    @property
    def delay(self) -> int:
        wanted = _MARGIN * self.seconds + MINUTE
        return min(LONGEST_DELAY, ceil_to(wanted, MINUTE if wanted < 10 * MINUTE else 5 * MINUTE))


def measure_lateness(sample: Sample, time: str, host: str | None) -> Lateness | None:
    """What nine in ten documents of a usual day keep to, or three in four of the slowest host's."""
    field = next((name for name in sample.usual(shippers.ARRIVALS) if name != time), None)
    if field is None:
        return None
    rows = [(_instant(row.get(time)), _instant(row.get(field)), row.get(host or "")) for row in sample.documents]
    dated = [(written, arrived, place) for written, arrived, place in rows if written and arrived]
    # What was written before the shipper first ran is a backlog, and says nothing of how it keeps up.
    started = min((arrived for _, arrived, _ in dated), default=0)
    by_day, by_host = defaultdict(list), defaultdict(list)
    for written, arrived, place in dated:
        if written >= started:
            by_day[written // DAY].append(arrived - written)
            by_host[place].append(arrived - written)
    if sum(map(len, by_day.values())) < _LEAST_DOCUMENTS:
        return None
    # The median passes over the day on which a shipper stalled.
    usual_day = np.median([np.quantile(lags, 0.9) for lags in by_day.values()])
    hosts = [np.quantile(lags, 0.75) for lags in by_host.values() if len(lags) >= _LEAST_DOCUMENTS]
    return Lateness(float(max(0, usual_day, *hosts)), field)


def _instant(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        try:
            return from_iso(str(value))
        except ValueError:
            return None
    return number / 1000 if number > 1e11 else number
