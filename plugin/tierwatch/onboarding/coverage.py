"""What is arriving in the cluster that no stream watches."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from tierwatch.cluster.client import Cluster
from tierwatch.cluster.fields import NUMBERS, FieldMap
from tierwatch.config.schema import Config, Stream, as_query
from tierwatch.errors import ClusterError, ConfigError, TierwatchError
from tierwatch.onboarding import reading
from tierwatch.onboarding.catalogue import Family, find_families
from tierwatch.onboarding.splitting import is_superseded, split
from tierwatch.onboarding.survey import Survey, all_of, any_of, none_of
from tierwatch.source import Document, matching
from tierwatch.times import spoken_duration

_MOST_CLAUSES = 200
"""Servers refuse a query of more than about a thousand."""

Reach = tuple[Stream, set[str]]
"""A stream, and the indices that it reads."""


def unwatched(cluster: Cluster, config: Config, now: float, wanted: Sequence[str] = ("*",)) -> Iterator[str]:
    reaches: list[Reach] = []
    for stream in config.streams:
        # A stream that cannot be read has its own finding. A preset's relations do not stand in for the log itself.
        with suppress(TierwatchError):
            if stream.index and not stream.metrics.preset:
                reaches.append((stream, set(FieldMap(cluster, stream.index, [stream.fields.time]).indices)))
    for family in _visible_families(cluster, config, wanted):
        try:
            yield from _unwatched_in(family, Survey.of(cluster, family.index, now), reaches, now)
        except ConfigError:
            continue  # without times, there is nothing to watch
        except ClusterError as error:
            if error.status not in (403, 404):
                yield f"cannot tell for {family.pattern}: {error}"


def _visible_families(cluster: Cluster, config: Config, wanted: Sequence[str]) -> list[Family]:
    """A worker's role is meant to see little but its sources, so being refused the rest is no finding."""
    families: dict[str, Family] = {}
    for patterns in (wanted, *([stream.index] for stream in config.streams)):
        with suppress(ClusterError):
            for family in find_families(cluster, patterns, lambda note: None, config.prefix):
                if not any(set(family.members) <= set(known.members) for known in families.values()):
                    families.setdefault(family.pattern, family)
    return list(families.values())


def _unwatched_in(family: Family, survey: Survey, reaches: list[Reach], now: float) -> Iterator[str]:
    if survey.is_dormant(now):
        return
    readers = [(stream, indices) for stream, indices in reaches if not indices.isdisjoint(survey.fields.indices)]
    span = spoken_duration(survey.period.end - survey.period.start)
    if not readers:
        yield f"{family.pattern} has {survey.count:,} documents in {span}; `tierwatch init --index` proposes streams"
        return
    watched = [all_of([{"terms": {"_index": sorted(indices)}}, *_reads(stream, survey)]) for stream, indices in readers]
    rest = survey.narrowed(none_of(watched))
    reads_metrics = any(stream.kind == "metrics" for stream, _ in readers)
    for part in split(rest) if rest.count else ():
        # Virtual devices and processes are left out of system metrics on purpose.
        is_left_out = reads_metrics and reading.is_system_metrics(part.survey)
        if part.survey.count and not is_left_out and not is_superseded(part, survey):
            which = f" with {part.field} {part.value}" if part.field else ""
            yield f"{family.pattern} has {part.survey.count:,} documents{which} in {span} that no stream reads"


def _without_start(query: Document, time: str) -> list[Document]:
    """A filter's clauses. What came before a stream's start is no longer arriving."""
    clauses = query["bool"].get("filter") if set(query) == {"bool"} and set(query["bool"]) == {"filter"} else query
    return [
        clause
        for clause in (clauses if isinstance(clauses, list) else [clauses])
        if set(clause.get("range", {}).get(time, {})) - {"format"} != {"gte"}
    ]


def _reads(stream: Stream, survey: Survey) -> Iterator[Document]:
    """A stream of measurements passes over documents that hold none of its numbers."""
    if stream.filter:
        yield from _without_start(as_query(stream.filter), stream.fields.time)
    if stream.kind == "values":
        yield {"exists": {"field": stream.fields.value}}
    elif stream.kind == "metrics" and (patterns := [*stream.metrics.gauges, *stream.metrics.counters]):
        names = matching(survey.fields.names(NUMBERS), patterns)
        if len(names) <= _MOST_CLAUSES:
            yield any_of([{"exists": {"field": name}} for name in names]) if names else {"match_none": {}}
