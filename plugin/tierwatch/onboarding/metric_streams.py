"""Which series to build from documents that hold measurements."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

import numpy as np

from tierwatch.cluster.fields import DATES, NUMBERS
from tierwatch.config.metrics import MetricSelection
from tierwatch.onboarding import series, shippers
from tierwatch.onboarding.reading import measurements
from tierwatch.onboarding.sample import Sample
from tierwatch.onboarding.survey import Survey, any_of, none_of
from tierwatch.phrases import percent
from tierwatch.source import Document, matching
from tierwatch.times import HOUR, Period

_LEAST_STEPS = 10
_ROOM_TO_GROW = 0.7
_FULLNESS, _FULL = "system.filesystem.used.pct", 0.98


def system_selection(survey: Survey) -> Document:
    """The `metrics:` section for Metricbeat's and Elastic Agent's system module; empty if it sent none of them."""
    gauges = [
        next(filter(lambda name: _is_sent(survey, name), [gauge, shippers.SYSTEM_STAND_INS.get(gauge, "")]), "")
        for gauge in shippers.SYSTEM_GAUGES
    ]
    selection = {
        "gauges": [name for name in gauges if name],
        "counters": [name for name in shippers.SYSTEM_COUNTERS if _is_sent(survey, name)],
    }
    if any(selection.values()):
        selection["by"] = [name for name in shippers.SYSTEM_DEVICES if survey.counts_by(name)]
    return {key: names for key, names in selection.items() if names}


def without_virtual_devices(survey: Survey, selection: Document) -> list[Document]:
    """Those seen so far, and all virtual mounts: an image is full from the moment it is mounted."""
    queries = [
        {"wildcard": {field: pattern}}
        for name in selection.get("by", ())
        for devices in [survey.counts_by(name)]
        for pattern in shippers.SYSTEM_DEVICES[name]
        if name == shippers.MOUNT or any(fnmatchcase(device, pattern) for device in devices)
        for field in survey.fields.exact(name)
    ]
    return [none_of(queries)] if queries else []


def fullness_limit(survey: Survey, selection: Document) -> tuple[Document | None, str]:
    """The `detectors:` section that pages for a full file system, and the reason to give for it."""
    if _FULLNESS not in selection.get("gauges", ()):
        return None, ""
    lately = survey.timeline.during(Period(survey.period.end - HOUR, survey.period.end))
    if survey.narrowed(lately, {"range": {_FULLNESS: {"gt": _FULL}}}).count:
        return None, f"A file system is over {percent(_FULL)} full now, perhaps by design, so no limit is set on them."
    limits = [{"metric": f"*{_FULLNESS}*", "above": _FULL}]
    return {"invariants": {"limits": limits}}, "A full file system pages, however slowly it filled."


def host_ranges(survey: Survey, host: str, selection: Document) -> Iterator[tuple[str, Document]]:
    """A fleet too large for one stream, in ranges of names that leave no gap for a later host to fall through."""
    hosts = sorted(survey.counts_by(host))
    if not hosts:
        return
    probes = [survey.narrowed(survey.one_of(host, [name])) for name in hosts[:: max(1, len(hosts) // 4)]]
    series = max(_series_of_a_host(probe, selection) for probe in probes)
    size = max(1, int(_ROOM_TO_GROW * MetricSelection.max_metrics / series))
    firsts = hosts[::size]
    for position, first in enumerate(firsts if len(firsts) > 1 else ()):
        bounds = {"gte": first} if position else {}
        bounds |= {"lt": firsts[position + 1]} if position + 1 < len(firsts) else {}
        yield first, any_of([{"range": {field: bounds}} for field in survey.fields.exact(host)])


def general_selection(survey: Survey, host: str | None) -> Document:
    """Empty where the default, every numeric field as a gauge, is right."""
    names = measurements(survey)
    counters, by = find_counters(survey, host), find_series_names(survey, host)
    if not (counters or by) and names == [
        name for name in survey.fields.names(NUMBERS) if name != survey.timeline.field
    ]:
        return {}
    selection = {"gauges": [name for name in names if name not in counters], "counters": counters, "by": by}
    return {key: chosen for key, chosen in selection.items() if chosen}


def find_counters(survey: Survey, host: str | None) -> list[str]:
    """Those known or declared to be, and those that on one host often grow and hardly ever fall."""
    readings = _one_hosts_readings(survey, host)
    by = _series_names(survey, readings)

    def grows(name: str) -> bool:
        steps = np.array(series.steps(readings, name, by))
        rises, falls = (steps > 0).sum(), (steps < 0).sum()
        return bool(rises >= max(_LEAST_STEPS, len(steps) / 2) and falls <= 0.02 * len(steps))

    return [
        name
        for name in measurements(survey)
        if name in shippers.SYSTEM_COUNTERS
        or survey.fields.is_counter(name)
        or (not name.startswith("system.") and grows(name))
    ]


def find_series_names(survey: Survey, host: str | None) -> list[str]:
    """The fields without which a host's metrics or devices would be averaged together."""
    return _series_names(survey, _one_hosts_readings(survey, host))


def _series_names(survey: Survey, readings: Sample) -> list[str]:
    texts = [name for name in readings.names() if isinstance(readings.values(name)[0], str)]
    left_out = {*survey.fields.names(DATES), *matching(texts, shippers.ENVELOPE)}
    candidates = [name for name in texts if name not in left_out and survey.fields.exact(name)]
    return series.naming_fields(readings, survey.timeline.field, measurements(survey), candidates)


def _one_hosts_readings(survey: Survey, host: str | None) -> Sample:
    first = survey.sample.values(host)[:1] if host else []
    return survey.narrowed(*(survey.one_of(str(host), [name]) for name in first)).in_order()


def _is_sent(survey: Survey, name: str) -> bool:
    """Asked of the cluster, since a sample full of process documents may hold no file system's."""
    return bool(survey.fields.types(name)) and survey.narrowed({"exists": {"field": name}}).count > 0


def _series_of_a_host(survey: Survey, selection: Document) -> int:
    devices = {name.rpartition(".")[0]: len(survey.counts_by(name)) for name in selection.get("by", ())}
    names = [*selection.get("gauges", ()), *selection.get("counters", ())]
    return max(1, sum(devices.get(".".join(name.split(".")[:2]), 1) for name in names))
