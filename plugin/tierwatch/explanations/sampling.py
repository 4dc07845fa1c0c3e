"""A bounded sample of a window's lines: the first few of each slice of it, weighted by the slice's count."""

import math
from collections.abc import Sequence

from tierwatch.config.schema import ExplanationSettings, Stream
from tierwatch.source import ALL, Document, Source
from tierwatch.times import Grid, Period

Sample = list[tuple[float, Document]]
"""Lines, each with the number of lines that it stands for."""

_MOST_SLICES = 15


def _slices(stream: Stream) -> int:
    buckets = stream.window // stream.step
    return next(parts for parts in range(_MOST_SLICES, 0, -1) if buckets % parts == 0)


def lines_a_slice(stream: Stream, settings: ExplanationSettings) -> int:
    return math.ceil(settings.sample / _slices(stream))


def sample_lines(
    periods: Sequence[Period], entity: str, stream: Stream, source: Source, settings: ExplanationSettings
) -> Sample:
    """The weights add up to the mean number of lines in one of the periods."""
    sample: Sample = []
    for period in periods:
        grid = Grid(period.start, period.end, stream.window // _slices(stream))
        counts = [found.lines for name, found in source.line_counts(grid).items() if entity in (ALL, name)]
        totals = [sum(int(lines[index]) for lines in counts) for index in range(len(grid))]
        busy = [index for index, total in enumerate(totals) if total]
        slices = source.earliest([grid.bucket(index) for index in busy], entity, lines_a_slice(stream, settings))
        for index, lines in zip(busy, slices, strict=True):
            sample += [(totals[index] / len(lines) / len(periods), document) for _, document in lines]
    return sample
