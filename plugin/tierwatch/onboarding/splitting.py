"""A mixed index as its separate logs, so that a busy one cannot hide the silence of its neighbour."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import PurePosixPath

from tierwatch.onboarding import changeover, reading, shippers
from tierwatch.onboarding.log_files import by_log, field_of_nodes, node_patterns
from tierwatch.onboarding.survey import Survey, all_of, any_of, none_of
from tierwatch.source import Document
from tierwatch.times import HOUR

_MOST_PARTS = 30
_FACILITY_NAMES = dict(enumerate(["kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news", "uucp", "cron"]))
_FACILITY_NAMES |= {10: "authpriv", 11: "ftp", **{16 + number: f"local{number}" for number in range(8)}}


@dataclass(frozen=True)
class Part:
    survey: Survey
    label: str = ""
    """For the stream's name. Empty for an index that is not split."""
    field: str = ""
    value: str = ""
    note: str = ""
    """Why the filter leaves out the earlier documents, if it does."""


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


def by_node(part: Part) -> list[Part]:
    """A log host's dated files cannot be entities, so each node gets a stream, if they are few enough."""
    survey = part.survey
    name = field_of_nodes(survey, reading.host_field(survey), part.field) if part.field in shippers.PATHS else None
    nodes = node_patterns(survey.spans_by(name)) if name else []
    if not name or not 1 < len(nodes) <= _MOST_PARTS:
        return [part]
    return [
        Part(survey.narrowed(_only_own_files(survey, name, node, nodes)), _label(name, node), name, node)
        for node in nodes
    ]


def is_superseded(part: Part, whole: Survey) -> bool:
    """Whether its file's lines now come in another form, as when they gain a dataset. It would page as silent."""
    if part.field not in shippers.PATHS or not part.survey.filters:
        return False
    own = all_of(part.survey.filters)
    same_file = [_path_query(whole, name, part.value) for name in shippers.PATHS if whole.fields.exact(name)]
    others: Document = {"bool": {"filter": any_of(same_file), "must_not": own}}
    change = changeover.between(whole, own, others) if whole.narrowed(others).count else None
    if not (change and change.is_handover):
        return False
    return not part.survey.narrowed(whole.starting(change.at + HOUR)).count


def _groups(survey: Survey, name: str) -> Iterator[tuple[str, Document]]:
    """The field's values that are frequent enough for a rhythm to show, commonest first."""
    counts = _logs(survey, name) if name in shippers.PATHS else survey.counts_by(name)
    hours = (survey.period.end - survey.period.start) / HOUR
    for value, count in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
        if not value or (count < hours and not value.startswith("storm.")):
            continue
        if name in shippers.PATHS and "*" in value:
            yield value, _only_own_files(survey, name, value, counts)
        elif name not in shippers.DATASETS or not _is_catch_all(survey, name, value):
            yield value, survey.one_of(name, [value])


def _only_own_files(survey: Survey, name: str, pattern: str, logs: Iterable[str]) -> Document:
    """storm-backend-*.log would take in storm-backend-metrics.log too."""
    others = [_path_query(survey, name, other) for other in logs if other != pattern and fnmatchcase(other, pattern)]
    query = _path_query(survey, name, pattern)
    return {"bool": {"filter": query, "must_not": others}} if others else query


def _path_query(survey: Survey, name: str, pattern: str) -> Document:
    return any_of([{"wildcard": {field: pattern.replace("\\", "\\\\")}} for field in survey.fields.exact(name)])


def _logs(survey: Survey, name: str) -> Counter[str]:
    counts = survey.counts_by(name)
    return by_log(counts, survey.spans_by(name) if len(counts) > 1 else {})


def _is_catch_all(survey: Survey, name: str, dataset: str) -> bool:
    """A module's dataset is `module.log`. One that a site named itself may hold any number of files."""
    if "." in dataset and not dataset.endswith("generic"):
        return False
    return len(_logs(survey.narrowed(survey.one_of(name, [dataset])), shippers.PATHS[0])) > 1


def _label(name: str, value: str) -> str:
    if name in shippers.FACILITIES and value.isdigit():
        return _FACILITY_NAMES.get(int(value), f"facility{value}")
    if name not in shippers.PATHS:
        return value
    path = PurePosixPath(value.replace("\\", "/").replace("*", ""))
    stem, folder = re.sub(r"[-_.]*\.(log|txt|json)$", "", path.name), path.parent.name
    return stem if folder in ("log", "logs", "") or folder in stem else f"{folder}-{stem}"
