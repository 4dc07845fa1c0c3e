"""Whether a log's files follow one another or are written side by side, as a log host's files for its nodes are."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import accumulate

from tierwatch.onboarding import shippers
from tierwatch.onboarding.survey import Survey
from tierwatch.times import MINUTE, Period

_DAYS = "Mon(?:day)?|Tue(?:sday)?|Wed(?:nesday)?|Thu(?:rsday)?|Fri(?:day)?|Sat(?:urday)?|Sun(?:day)?"
_MONTHS = (
    "Jan(?:uary)?|Feb(?:ruary)?|Mar(?:ch)?|Apr(?:il)?|May|June?|July?|Aug(?:ust)?|Sep(?:tember)?|Oct(?:ober)?"
    "|Nov(?:ember)?|Dec(?:ember)?"
)
_DATE_NAME = (
    rf"(?:(?<![^\W_])\d\d[-_.]?)?(?<![A-Za-z])(?:{_MONTHS})(?![A-Za-z])(?:[-_./]?\d\d(?!\d))?"
    rf"|(?<![A-Za-z])(?:{_DAYS})(?![A-Za-z])"
)
"""Capitalised, as strftime writes them: `ceph-mon.log` is not Monday's."""
_DATE_NAME_IN_ANY_CASE = re.compile(_DATE_NAME, re.IGNORECASE)
_PASSING = re.compile(rf"(?<!\d)(19|20)\d\d([-_./]?\d\d){{1,4}}(?!\d)|[0-9a-f]{{8}}[-0-9a-f]{{8,}}|{_DATE_NAME}")
"""A date or an id: it will change, however long it has lasted. Other numbers may name a node."""
_MOVING = re.compile(rf"{_PASSING.pattern}|\d+\.\d+\.\d+|\d{{4,}}")
_ROTATED = re.compile(r"([-.](\d{1,3}|(19|20)\d\d[-_.\d]*))?(\.gz)?$")
_MOST_NUMBERED = 5
"""More files than this that differ only in numbers, such as a log for each slot or disk, are one log."""
_MOST_LOG_HOSTS = 3
_LASTING = 0.75
_HANDOVER = 10 * MINUTE

CHANGING_FILES = (
    "several files are written at once under names that change, so one can fall silent unseen; "
    "if they are nodes' logs, have the shipper put the node's name in a field, and make that the entity"
)


def lasting_path(path: str) -> str:
    """A wildcard for a file and its successors, if its name holds a date, a rotation count or an id."""
    stem = _ROTATED.sub("", path, count=1)
    return re.sub(r"\*+", "*", _MOVING.sub("*", stem) + "*" * (stem != path))


def by_log(counts: Counter[str], spans: Mapping[str, Period]) -> Counter[str]:
    """The counts of files, summed under a pattern for each log."""
    patterns = {path: lasting_path(path) for path in counts if "/" in path or "\\" in path}
    siblings = defaultdict(list)
    for path, pattern in patterns.items():
        siblings[re.sub(r"[\d*]+", "*", _DATE_NAME_IN_ANY_CASE.sub("*", pattern))].append(path)
    for shared, paths in siblings.items():
        kinds = len({patterns[path] for path in paths})
        if kinds > _MOST_NUMBERED or (kinds > 1 and _most_at_once(spans[path] for path in paths if path in spans) == 1):
            patterns.update(dict.fromkeys(paths, shared))
    rotated = {pattern for pattern in patterns.values() if pattern.endswith("*")}
    merged: Counter[str] = Counter()
    for path, pattern in patterns.items():
        merged[f"{pattern}*" if f"{pattern}*" in rotated else pattern] += counts[path]
    return merged


def field_of_nodes(survey: Survey, host: str | None, split_by: str) -> str | None:
    """The field of the path, if several files are written in the same hours and the host does not tell them apart."""
    sample = survey.sample
    name = next((name for name in sample.usual(shippers.PATHS) if survey.fields.exact(name)), None)
    if not name or sample.usual(shippers.CONTAINERS):
        return None
    paths, hosts = sample.distinct(name), max(1, len(sample.distinct(host or "")))
    if hosts > _MOST_LOG_HOSTS or len(paths) <= hosts or not all("/" in path or "\\" in path for path in paths):
        return None
    pairs = {(line[name], line[host]) for line in sample.documents if host in line and name in line}
    if len(pairs) > len(paths):
        return None  # every host has these files
    # A module's few files, or a few rare logs, are one host's.
    usual_for_hosts = hosts if split_by in shippers.PATHS else max(hosts, _MOST_NUMBERED)
    return name if survey.usual_variety(name) > usual_for_hosts else None


def are_lasting(spans: Mapping[str, Period]) -> bool:
    """Whether these files stay. As an entity, each one that gives way to a successor would page as silent."""
    live = {path: span for path, span in spans.items() if not _is_rotated_copy(path, spans)}
    return not any(map(_PASSING.search, live)) and _most_at_once(live.values()) >= _LASTING * len(live)


def node_patterns(spans: Mapping[str, Period]) -> list[str]:
    """A pattern for each node's dated files. Empty if what is left of the names comes and goes too."""
    nodes: dict[str, Period] = {}
    for path, span in spans.items():
        pattern = re.sub(r"\*+", "*", _PASSING.sub("*", path))
        known = nodes.get(pattern, span)
        nodes[pattern] = Period(min(known.start, span.start), max(known.end, span.end))
    return sorted(nodes) if all("*" in pattern for pattern in nodes) and are_lasting(nodes) else []


def _is_rotated_copy(path: str, paths: Collection[str]) -> bool:
    stem = _ROTATED.sub("", path, count=1)
    return stem != path and stem in paths


def _most_at_once(spans: Iterable[Period]) -> int:
    """A file's last lines may be written just after its successor's first."""
    edges = [edge for start, end in spans for edge in ((start, 1), (max(start + 1, end - _HANDOVER), -1))]
    return max(accumulate(step for _, step in sorted(edges)), default=0)
