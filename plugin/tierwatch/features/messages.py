"""A log's lines in groups that say the same, window by window."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tierwatch.algorithms.templates.skeleton import hash_lines
from tierwatch.config.schema import Stream
from tierwatch.features.blocks import MessageBlock, State
from tierwatch.redaction import Cleaner
from tierwatch.source import MISSING, Alike, Document, Source, field_text
from tierwatch.times import Grid, Period

LONGEST_EXAMPLE = 16_000


class MessageBuilder:
    def __init__(self, stream: Stream, source: Source, cleaner: Cleaner) -> None:
        self._source = source
        self._cleaner = cleaner
        self._watched: list[Document] = []
        self._note = ""

    def build(self, windows: Grid, covered: Period) -> MessageBlock:
        counts = self._source.messages(windows, self._watched, self._cleaner)
        self._watched, self._note = counts.watched, counts.note
        groups = defaultdict(list)
        for group in counts.groups:
            groups[group.window].append(group)
        hosts = sorted(counts.lines)
        lines = np.array([counts.lines[host] for host in hosts]).reshape(len(hosts), len(windows)).T
        return MessageBlock(windows, dict(groups), hosts, lines, counts.partial)

    def notes(self) -> list[str]:
        return [self._note] if self._note else []

    def save(self) -> State:
        return {"watched": self._watched}

    def restore(self, state: State) -> None:
        self._watched = state["watched"]


class MessageTally:
    """Groups documents. The first of each group to be added is its example."""

    def __init__(self, stream: Stream, grid: Grid) -> None:
        self._fields = stream.fields
        self._host = stream.entity or stream.fields.host
        self._grid = grid
        self._groups: dict[tuple[int, int, str], Alike] = {}
        self.lines: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(grid)))

    def add(self, times: Sequence[float], documents: Sequence[Document]) -> None:
        fields, grid = self._fields, self._grid
        texts = [field_text(document, fields.message)[:LONGEST_EXAMPLE] for document in documents]
        for time, document, text, shape in zip(times, documents, texts, hash_lines(texts), strict=True):
            if not text or not grid.start <= time < grid.end:
                continue
            window, level = int(time - grid.start) // grid.step, field_text(document, fields.level)
            if (group := self._groups.get((window, shape, level))) is None:
                group = Alike(window, shape, text, {}, level, field_text(document, fields.user))
                self._groups[window, shape, level] = group
            host = field_text(document, self._host) or MISSING
            group.hosts[host] = group.hosts.get(host, 0) + 1
            self.lines[host][window] += 1

    def groups(self) -> list[Alike]:
        return list(self._groups.values())
