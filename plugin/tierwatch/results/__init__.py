"""Stored results, whether in a cluster or in the output folder of `analyze`."""

import argparse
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


def open_results(args: argparse.Namespace) -> Results:
    """The results that the options of `commands.options.add_results` name."""
    if args.results:
        from tierwatch.results.folder import FolderResults

        return FolderResults(args.results)
    from tierwatch.cluster.client import Cluster
    from tierwatch.commands.options import read_config
    from tierwatch.results.indexed import IndexedResults

    config = read_config(args)
    return IndexedResults(Cluster.connect(config.cluster), config.prefix)
