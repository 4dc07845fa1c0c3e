"""The span of time worth scoring, so that one stray 1970 timestamp does not cost fifty years of windows."""

import math
from dataclasses import dataclass

from tierwatch.config.schema import Stream
from tierwatch.errors import ConfigError
from tierwatch.source import Source
from tierwatch.times import DAY, END_OF_TIME, WEEK, Grid, Period, ceil_to, floor_to, format_duration, to_iso

LONG_GAP = 90 * DAY
MAX_GAP = 730 * DAY
MAX_WINDOWS = 2_000_000
_REAL_SHARE = 0.01
_REAL_COUNT = 1000


@dataclass
class _Stretch:
    start: int
    end: int
    records: int


@dataclass(frozen=True)
class Span:
    first: float
    last: float
    strays: int
    """Records left out because they lie far from the rest."""

    def stray_note(self) -> str:
        return (
            f"left out {self.strays:,} record(s) dated far from the rest, which run from "
            f"{to_iso(self.first)} to {to_iso(self.last)}; check their timestamps"
        )


def find_span(stream: Stream, source: Source, now: float, within: Period | None = None) -> Span | None:
    """The newest stretch of real data, with the earlier stretches that lead up to it."""
    days = _active_days(stream, source, now, within)
    if within:
        days = {day: count for day, count in days.items() if within.start - DAY < day < within.end}
    stretches = _stretches(days, max(LONG_GAP, 10 * stream.window))
    if not stretches:
        return None
    total = sum(days.values())
    past = [stretch for stretch in stretches if stretch.start <= now] or stretches
    enough = min(_REAL_COUNT, max(2, _REAL_SHARE * total))
    *earlier, newest = [stretch for stretch in past if stretch.records >= enough] or past
    start, end = newest.start, newest.end
    while earlier and start - earlier[-1].end <= MAX_GAP:
        start = earlier.pop().start
    kept = sum(count for day, count in days.items() if start <= day < end)
    if within:
        start, end = max(start, within.start), min(end, within.end)
    extent = source.extent(Period(start, end))
    return Span(*extent, total - kept) if extent else None


@dataclass(frozen=True)
class History:
    """All that there is to score of a source that will not grow."""

    span: Span
    covered: Period
    windows: Grid


def find_history(stream: Stream, source: Source, now: float) -> History | None:
    span = find_span(stream, source, now)
    if span is None:
        return None
    first = span.first if stream.history is None else max(span.first, span.last - stream.history)
    covered = Period(math.floor(first), math.floor(span.last) + 1)
    windows = Grid(floor_to(covered.start, stream.window), ceil_to(covered.end, stream.window), stream.window)
    check_length(stream, windows)
    return History(span, covered, windows)


def check_length(stream: Stream, windows: Grid) -> None:
    if len(windows) > MAX_WINDOWS:
        raise ConfigError(
            f"stream {stream.name}: {to_iso(windows.start)} to {to_iso(windows.end)} is {len(windows):,} windows of "
            f"{format_duration(windows.step)}, and the limit is {MAX_WINDOWS:,}; use a wider window, or set `history`"
        )


def _active_days(stream: Stream, source: Source, now: float, within: Period | None) -> dict[int, int]:
    """A live stream with a `history` is asked for no more than that, so that cold tiers stay asleep."""
    if stream.history is not None:
        recent = source.active_days(Period(floor_to(now - WEEK - stream.history, DAY), END_OF_TIME))
        if any(now - WEEK <= day <= now for day in recent):
            return recent
    return source.active_days(within and Period(floor_to(within.start, DAY), ceil_to(within.end, DAY)))


def _stretches(days: dict[int, int], gap: int) -> list[_Stretch]:
    stretches: list[_Stretch] = []
    for day in sorted(days):
        if not stretches or day - stretches[-1].end > gap:
            stretches.append(_Stretch(day, day, 0))
        stretches[-1].end = day + DAY
        stretches[-1].records += days[day]
    return stretches
