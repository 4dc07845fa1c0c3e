"""The whole analysis in one pass, for sources that will not grow."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from tierwatch.config.schema import Config, Stream
from tierwatch.documents import Kind
from tierwatch.engine.scorer import StreamScorer
from tierwatch.engine.span import check_length, find_span
from tierwatch.incidents.annotate import apply_verdicts, link_similar
from tierwatch.incidents.summary import build_incidents
from tierwatch.incidents.verdicts import Verdict
from tierwatch.source import Document, Source
from tierwatch.store.findings_json import findings_json
from tierwatch.terminal import progress_bar
from tierwatch.times import Clock, Grid, Period, ceil_to, floor_to


def analyze(
    config: Config,
    streams: Sequence[tuple[Stream, Source]],
    learn_until: int | None = None,
    verdicts: Sequence[Verdict] = (),
    on_note: Callable[[str], None] = lambda note: None,
    clock: Clock | None = None,
) -> Iterator[tuple[Kind, Document]]:
    """Every document of these streams; the incidents come last."""
    clock = clock or Clock()
    config = replace(config, streams=tuple(stream for stream, _ in streams))
    anomalies = []
    scored_until = {}
    for stream, source in streams:
        span = find_span(stream, source, clock.now())
        if span is None:
            on_note(f"{stream.name}: no records")
            continue
        first = span.first if stream.history is None else max(span.first, span.last - stream.history)
        covered = Period(math.floor(first), math.floor(span.last) + 1)
        windows = Grid(floor_to(covered.start, stream.window), ceil_to(covered.end, stream.window), stream.window)
        check_length(stream, windows)
        scorer = StreamScorer(config, stream, source, clock, verdicts, learn_until and min(learn_until, windows.end))
        with progress_bar(stream.name, len(windows), " windows") as bar:
            for scored in scorer.score(windows.period, covered):
                documents = list(findings_json(scored.findings))
                anomalies += [document for kind, document in documents if kind == "anomalies"]
                yield from documents
                bar.update(len(scored.windows))
        scored_until[stream.name] = windows.end
        for note in ([span.stray_note()] if span.strays else []) + scorer.notes():
            on_note(f"{stream.name}: {note}")
    incidents = build_incidents(anomalies, config, [stream for stream, _ in streams], scored_until)
    link_similar(incidents)
    apply_verdicts(incidents, verdicts)
    for incident in incidents:
        yield "incidents", incident
