"""Stored results, whether in a cluster or in the output folder of `analyze`."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from tierwatch.documents import Kind
from tierwatch.source import Document
from tierwatch.times import Period


class Results(Protocol):
    def read(self, kind: Kind, period: Period | None = None) -> Iterator[Document]:
        """The documents of this kind that overlap the period, in any order."""

    def newest_models(self, model_type: str) -> dict[str, Document]:
        """The content of each stream's newest model of this type."""

    def verdicts(self) -> list[Document]: ...

    def add_verdict(self, verdict: Document) -> None: ...

    def update_incidents(self, incidents: Sequence[Document]) -> None: ...
