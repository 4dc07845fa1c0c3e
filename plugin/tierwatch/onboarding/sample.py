"""Some documents of a stream. What they hold counts, since Beats' templates map thousands of fields that none has."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from tierwatch.source import Document

MOST = 0.5
"""The share of documents that must have a field for a stream to rely on it."""


class Sample:
    def __init__(self, sources: Iterable[Document]) -> None:
        self.documents = [dict(_leaves(source, "")) for source in sources]
        self._counts = Counter(name for document in self.documents for name in document)

    def names(self) -> list[str]:
        return sorted(self._counts)

    def share(self, name: str) -> float:
        return self._counts[name.removesuffix(".keyword")] / max(1, len(self.documents))

    def values(self, name: str) -> list[Any]:
        name = name.removesuffix(".keyword")
        return [document[name] for document in self.documents if name in document]

    def distinct(self, name: str) -> set[str]:
        return {str(value) for value in self.values(name)}

    def usual(self, names: Iterable[str]) -> list[str]:
        """Those of the names that most documents have."""
        return [name for name in names if self.share(name) >= MOST]


def _leaves(node: Document, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        first = value[0] if isinstance(value, list) and value else value
        if isinstance(first, dict):
            yield from _leaves(first, f"{prefix}{key}.")
        elif first not in (None, "", []):
            yield prefix + key, first
