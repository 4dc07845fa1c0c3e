"""Round numbers and times for the axes. Places are percentages, so that a chart fits any width."""

import math
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from tierwatch.times import DAY, HOUR, MINUTE, WEEK, Period, ceil_to

_MOST_TICKS = 8
_STEPS = (
    *(1, 5, 15, 30),
    *(minutes * MINUTE for minutes in (1, 5, 15, 30)),
    *(hours * HOUR for hours in (1, 2, 3, 6, 12)),
    *(DAY, 2 * DAY, 4 * DAY),
    *(WEEK * 2**power for power in range(18)),
)
_PREFIXES = ((1e15, "P"), (1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))


class Tick(NamedTuple):
    place: float
    label: str
    is_minor: bool = False
    """Left out where there is little room."""


def time_ticks(period: Period) -> list[Tick]:
    length = period.end - period.start
    step = next(step for step in _STEPS if length / step < _MOST_TICKS)
    instants = range(ceil_to(period.start, step), period.end + 1, step)
    return [
        Tick(
            round(100 * (at - period.start) / length, 2),
            _time_label(at, step),
            len(instants) > 4 and at // step % 2 == 1,
        )
        for at in instants
    ]


def value_axis(least: float, most: float) -> tuple[float, float, list[Tick]]:
    """Its bottom, top and ticks. It starts at zero unless that would flatten the line."""
    if least == most or 0 < least < 0.7 * most:
        least, most = min(least, 0), max(most, 0) if most else 1
    rough = (most - least) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough * 0.999)
    first, last = math.floor(least / step), math.ceil(most / step)
    ticks = [
        Tick(round(100 * (at - first) / (last - first), 2), _number(at * step, step)) for at in range(first, last + 1)
    ]
    return first * step, last * step, ticks


def _time_label(instant: int, step: int) -> str:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=instant)
    if step > 4 * WEEK:
        return f"{moment:%b %Y}"
    if instant % DAY == 0:
        return f"{moment.day} {moment:%b}"
    return f"{moment:%H:%M:%S}" if step < MINUTE else f"{moment:%H:%M}"


def _number(value: float, step: float) -> str:
    size, prefix = next((pair for pair in _PREFIXES if step * 10 >= pair[0] <= abs(value)), (1, ""))
    return f"{value / size:,.12g}{prefix}"
