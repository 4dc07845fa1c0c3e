"""The units that dashboards put after a number. They scale each cell on its own: 950 MB, then 1.2 GB."""

import math
import re
from functools import lru_cache

from tierwatch.times import DAY, HOUR, MINUTE, WEEK

_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    **{prefix: 1000.0**power for power, prefix in enumerate("KMGTPE", 1)},
    **{f"{prefix}i": 1024.0**power for power, prefix in enumerate("KMGTPE", 1)},
    **{word: 1000.0**power for power, word in enumerate(("Mil", "Bil", "Tri", "Quadr"), 2)},
}
_DURATIONS = {
    "ns": 1e-9,
    "\u03bcs": 1e-6,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "sec": 1,
    "second": 1,
    "min": MINUTE,
    "minute": MINUTE,
    "h": HOUR,
    "hour": HOUR,
    "d": DAY,
    "day": DAY,
    "week": WEEK,
    "year": 365 * DAY,
}
_UNSCALED = ("%", "°C", "°F", "rpm", "dB", "dBm")
_SCALED = re.compile(
    rf"({'|'.join(sorted(_PREFIXES, key=len, reverse=True))}) ?"
    r"(?:B|b|bit|[Bb]ytes?|bps|Bps|pps|p|c|io|iops|ops|reqs?|rps|rd|wr|msg|evt|Hz|W|Wh|V|A|VA)?(?:/(?:s|sec|m|min))?"
)


@lru_cache(maxsize=256)
def unit_size(unit: str) -> float:
    """NaN if this is no unit."""
    if unit in _UNSCALED:
        return 1.0
    if seconds := _DURATIONS.get(unit) or (len(unit) > 3 and _DURATIONS.get(unit.removesuffix("s"))):
        return float(seconds)
    scaled = _SCALED.fullmatch(unit)
    return _PREFIXES[scaled[1]] if scaled else math.nan
