"""A mixed index as its separate logs, so that a busy one cannot hide the silence of its neighbour."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from tierwatch.onboarding import shippers
from tierwatch.onboarding.survey import Survey, any_of, none_of
from tierwatch.source import Document
from tierwatch.times import HOUR

_MOST_PARTS = 30
_MOST_NUMBERED = 5
"""More files than this that differ only in numbers, such as a log for each slot or disk, are one log."""
_ROTATED = re.compile(r"([-.](\d{1,3}|(19|20)\d\d[-_.\d]*))?(\.gz)?$")
_MOVING = re.compile(r"(?<!\d)(19|20)\d\d([-_./]?\d\d){1,4}(?!\d)|[0-9a-f]{8}[-0-9a-f]{8,}|\d+\.\d+\.\d+|\d{4,}")
_FACILITY_NAMES = dict(enumerate(["kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news", "uucp", "cron"]))
_FACILITY_NAMES |= {10: "authpriv", 11: "ftp", **{16 + number: f"local{number}" for number in range(8)}}


@dataclass(frozen=True)
class Part:
    survey: Survey
    label: str = ""
    """For the stream's name. Empty for an index that is not split."""
    field: str = ""
    value: str = ""


def split(survey: Survey) -> list[Part]:
    """By dataset; what has none by container, then by file, then by syslog facility. Every document is in one part."""
    parts: list[Part] = []
    claimed: list[Document] = []
    for name in (*shippers.DATASETS, *shippers.CONTAINERS, *shippers.PATHS, *shippers.FACILITIES):
        rest = survey.narrowed(none_of(claimed)) if claimed else survey
        for value, query in list(_groups(rest, name))[: _MOST_PARTS - len(parts)]:
            earlier = [part.survey.filters[-1] for part in parts if part.field != name]
            apart = [none_of(earlier)] if earlier and survey.narrowed(query, any_of(earlier)).count else []
            parts.append(Part(survey.narrowed(*apart, query), _label(name, value), name, value))
            claimed.append(query)
    rest = survey.narrowed(none_of(claimed))
    if len(parts) == 1 and not rest.count:
        return [Part(survey, field=parts[0].field, value=parts[0].value)]
    if not parts:
        return [Part(survey)]
    return [*parts, Part(rest, "other")] if rest.count else parts


def has_numbered_files(part: Part) -> bool:
    """Whether it is several files side by side, and not one file's successors."""
    paths = part.survey.counts_by(part.field) if part.field in shippers.PATHS else ()
    return len(paths) > _MOST_NUMBERED and all(lasting_path(path) == path for path in paths)


def lasting_path(path: str) -> str:
    """A wildcard for a file and its successors, if its name holds a date, a rotation count or an id."""
    stem = _ROTATED.sub("", path, count=1)
    return re.sub(r"\*+", "*", _MOVING.sub("*", stem) + "*" * (stem != path))


def _groups(survey: Survey, name: str) -> Iterator[tuple[str, Document]]:
    """The field's values that are frequent enough for a rhythm to show, commonest first."""
    counts = survey.counts_by(name)
    if name in shippers.PATHS:
        counts = _by_lasting_path(counts)
    hours = (survey.period.end - survey.period.start) / HOUR
    for value, count in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
        if not value or (count < hours and not value.startswith("storm.")):
            continue
        if name in shippers.PATHS and "*" in value:
            # storm-backend-*.log would take in storm-backend-metrics.log too.
            others = [
                _path_query(survey, name, other) for other in counts if other != value and fnmatchcase(other, value)
            ]
            query = _path_query(survey, name, value)
            yield value, {"bool": {"filter": query, "must_not": others}} if others else query
        elif name not in shippers.DATASETS or not _is_catch_all(survey, name, value):
            yield value, survey.one_of(name, [value])


def _path_query(survey: Survey, name: str, pattern: str) -> Document:
    return any_of([{"wildcard": {field: pattern.replace("\\", "\\\\")}} for field in survey.fields.exact(name)])


def _by_lasting_path(counts: Counter[str]) -> Counter[str]:
    patterns = {path: lasting_path(path) for path in counts if "/" in path or "\\" in path}
    unnumbered = {pattern: re.sub(r"[\d*]+", "*", pattern) for pattern in patterns.values()}
    siblings = Counter(unnumbered.values())
    patterns = {
        path: unnumbered[pattern] if siblings[unnumbered[pattern]] > _MOST_NUMBERED else pattern
        for path, pattern in patterns.items()
    }
    rotated = {pattern for pattern in patterns.values() if pattern.endswith("*")}
    merged: Counter[str] = Counter()
    for path, pattern in patterns.items():
        merged[f"{pattern}*" if f"{pattern}*" in rotated else pattern] += counts[path]
    return merged


def _is_catch_all(survey: Survey, name: str, dataset: str) -> bool:
    """A module's dataset is `module.log`. One that a site named itself may hold any number of files."""
    if "." in dataset and not dataset.endswith("generic"):
        return False
    return len(_by_lasting_path(survey.narrowed(survey.one_of(name, [dataset])).counts_by(shippers.PATHS[0]))) > 1


def _label(name: str, value: str) -> str:
    if name in shippers.FACILITIES and value.isdigit():
        return _FACILITY_NAMES.get(int(value), f"facility{value}")
    if name not in shippers.PATHS:
        return value
    path = PurePosixPath(value.replace("\\", "/").replace("*", ""))
    stem, folder = re.sub(r"[-_.]*\.(log|txt|json)$", "", path.name), path.parent.name
    return stem if folder in ("log", "logs", "") or folder in stem else f"{folder}-{stem}"
