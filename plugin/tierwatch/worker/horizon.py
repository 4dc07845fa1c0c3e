"""How far a stream may be scored now."""

from dataclasses import dataclass

from tierwatch.config.schema import Stream
from tierwatch.times import WEEK, ceil_to, floor_to


@dataclass(frozen=True)
class Horizon:
    end: int
    covered_end: int
    """Before `end` when the records stop for good within the last window, as a file's do."""
    dormant: bool


def find_horizon(stream: Stream, last_record: int, now: float, until: int | None) -> Horizon:
    """The last closed window, except that an archive ends with its records instead of in years of silence."""
    patience = max(WEEK, 4 * stream.window)
    closed = floor_to(min(now - stream.delay, now if until is None else until), stream.window)
    last_window_end = ceil_to(last_record + 1, stream.window)
    if stream.archive and last_window_end <= closed:
        return Horizon(last_window_end, last_record + 1, False)
    dormant = last_record < closed - patience
    if dormant or (last_record < now - patience and last_window_end == closed):
        return Horizon(last_window_end, last_record + 1, dormant)
    return Horizon(closed, closed, dormant)
