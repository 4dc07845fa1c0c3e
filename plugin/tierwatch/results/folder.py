"""Results as a folder of NDJSON files and a report."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import orjson

from tierwatch.documents import KINDS, Kind
from tierwatch.errors import ConfigError, InputError
from tierwatch.ndjson import json_line
from tierwatch.source import Document
from tierwatch.times import Period, to_iso


class FolderResults:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)

    @property
    def report_path(self) -> Path:
        return self.folder / "report.html"

    def write(self, documents: Iterable[tuple[Kind, Document]]) -> None:
        """Replace all results. Earlier ones stay whole if `documents` fails, and verdicts always stay."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"cannot make the folder {self.folder}: {error.strerror}; change --out") from None
        with ExitStack() as stack:
            files = {kind: stack.enter_context(_replacing(self._path(kind))) for kind in KINDS}
            for kind, document in documents:
                files[kind].write(json_line(document))

    def read(self, kind: Kind, period: Period | None = None) -> Iterator[Document]:
        path = self._path(kind)
        if not path.is_file():
            raise InputError(f"{path} does not exist; give the --out folder of `analyze` or `demo`")
        if period is None:
            return _read_lines(path)
        start, end = map(to_iso, period)
        return (item for item in _read_lines(path) if item["@timestamp"] < end and item["event"]["end"] > start)

    def newest_models(self, model_type: str) -> dict[str, Document]:
        in_order = (model["tierwatch"] for model in self.read("models"))
        return {fields["stream"]: fields["model"] for fields in in_order if fields["model_type"] == model_type}

    def verdicts(self) -> list[Document]:
        path = self._path("verdicts")
        return list(_read_lines(path)) if path.is_file() else []

    def add_verdict(self, verdict: Document) -> None:
        verdicts = [*self.verdicts(), verdict]
        with _replacing(self._path("verdicts")) as file:
            file.writelines(map(json_line, verdicts))

    def update_incidents(self, incidents: Sequence[Document]) -> None:
        by_id = {incident["event"]["id"]: incident for incident in (*self.read("incidents"), *incidents)}
        with _replacing(self._path("incidents")) as file:
            file.writelines(map(json_line, by_id.values()))

    def _path(self, kind: str) -> Path:
        return self.folder / f"{kind}.ndjson"


def _read_lines(path: Path) -> Iterator[Document]:
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.strip():
                continue
            try:
                document = orjson.loads(line.removeprefix(b"\xef\xbb\xbf"))
            except orjson.JSONDecodeError:
                document = None
            if not isinstance(document, dict):
                raise InputError(f"{path}, line {number}: not a JSON object; mend or remove the line")
            yield document


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
