"""A window that is out of its band, in words. A sentence quotes the figure that the deciding test looked at."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tierwatch.algorithms import chart
from tierwatch.config.schema import Stream
from tierwatch.documents.findings import Anomaly, Explanation, Severity, Window
from tierwatch.phrases import figure, listed, percent
from tierwatch.source import ALL
from tierwatch.times import HOUR, spoken_duration

_MOST_PLACES = 5000
_LINGER = 2 * HOUR
_TESTS = ("blip", "sustained", "seasonal", "drift", "jolt")
_STOPS = {float(chart.SILENCE): "silence", float(chart.STUCK): "stuck"}


class Reading(NamedTuple):
    """The columns of the chart's judgement of one window."""

    expected: float
    lower: float
    upper: float
    score: float
    verdict: float
    lasted: float
    newness: float
    test: float
    side: float
    observed: float
    span: float


def rate_anomaly(stream: Stream, window: Window, severity: Severity, reading: Reading, is_counter: bool) -> Anomaly:
    kind = _STOPS.get(reading.verdict) or ("surge" if reading.side == chart.UP else "drop")
    unit = " lines a minute" if stream.kind == "logs" else " a minute" if is_counter else ""
    where, facts = (
        _where(stream, window),
        {**window.details, "test": _STOPS.get(reading.verdict) or _TESTS[int(reading.test)]},
    )
    lasted = spoken_duration(reading.lasted + stream.window) if reading.verdict in _STOPS else ""
    # The incident begins where the chart was sure, which may be well after the stop.
    if lasted and reading.span < reading.lasted:
        lasted += f" (unusual for the last {spoken_duration(reading.span)})"
    if kind == "silence":
        state = "has been silent" if stream.kind == "logs" else "has stood still" if is_counter else "has been at zero"
        message = f"{where} {state} for {lasted}; expected {figure(reading.expected)}{unit}."
    elif kind == "stuck":
        message = f"{where} has been stuck at {figure(reading.observed)}{unit} for {lasted}; it usually keeps changing."
    else:
        where = f"The growth of {where}" if is_counter else where
        if severity == "low":
            state = (
                f"reached {figure(reading.observed)}" if facts["test"] == "jolt" else f"is at {figure(facts['actual'])}"
            )
            message = f"{where} {state}{unit}, near its limit; expected {figure(reading.expected)}."
        else:
            message = f"{where} {_movement(stream, reading, facts['actual'], unit)}"
            facts["actual"] = reading.observed
    anomaly = _anomaly(window, severity, facts, kind, message)
    # A jolt is over when it is over. A level wavers about its limit, and must not page each time.
    anomaly.linger = 0 if facts["test"] == "jolt" else _LINGER
    if kind == "silence" and window.entity != ALL:
        anomaly.explanations.append(Explanation("host", window.entity, f"{window.entity} sent nothing", 1.0))
    elif kind == "drop" and window.entity != ALL and facts["actual"] < reading.expected > 0:
        text = f"{window.entity} is at {percent(max(0, facts['actual'] / reading.expected))} of its usual rate"
        anomaly.explanations.append(Explanation("host", window.entity, text, 0.8))
    return anomaly


def failure_anomaly(stream: Stream, window: Window, severity: Severity, reading: Reading) -> Anomaly:
    failed, lines = window.details["failures"]["actual"], window.details["actual"]
    message = (
        f"{_where(stream, window)}: {figure(failed)} failed requests a minute, "
        f"{percent(failed / max(lines, 1e-9))} of its lines; expected {figure(reading.expected)}."
    )
    return _anomaly(window, severity, {**window.details, "test": "failures"}, "failures", message)


def stream_silence(stream: Stream, silences: Sequence[Anomaly], lasted: float) -> Anomaly:
    """All at once is one fault, and most likely not the hosts'."""
    names = sorted(anomaly.entity for anomaly in silences)
    facts = {
        key: round(sum(found.details[key] for found in silences), 4) for key in ("actual", "expected", "lower", "upper")
    }
    message = (
        f"{stream.name} has had no lines from any of its {len(names):,} hosts "
        f"for {spoken_duration(lasted + stream.window)}; "
        f"expected {figure(facts['expected'])} a minute. Check the log shipper."
    )
    cause = Explanation(
        "shipper", "log shipper", f"{listed(names)} went quiet together, as when a log shipper stalls", 1.0
    )
    return replace(
        max(silences, key=lambda anomaly: anomaly.score),
        entity=ALL,
        details={**facts, "test": "silence"},
        message=message,
        places=names[:_MOST_PLACES],
        explanations=[cause],
        frequency=0.0,
    )


def _anomaly(window: Window, severity: Severity, facts: dict[str, object], kind: str, message: str) -> Anomaly:
    return Anomaly(
        window.period,
        window.entity,
        severity,
        window.score,
        facts,
        kind,
        message,
        signature=[f"kind:{kind}"],
        linger=_LINGER,
    )


def _where(stream: Stream, window: Window) -> str:
    return stream.name if window.entity == ALL else f"{stream.name} on {window.entity}"


def _movement(stream: Stream, reading: Reading, mean: float, unit: str) -> str:
    rises = reading.side == chart.UP
    observed, limit = _told_apart(reading.observed, reading.upper if rises else reading.lower)
    if reading.test == chart.DRIFT:
        return (
            f"has crept {'up' if rises else 'down'} to {observed}{unit} within {spoken_duration(reading.span)}; "
            f"expected {'at most' if rises else 'at least'} {limit}."
        )
    if reading.test == chart.JOLT and figure(mean) != figure(reading.observed):
        moved = f"{'peaked at' if rises else 'dipped to'} {observed}{unit}"
    else:
        moved = f"{'rose' if rises else 'fell'} to {observed}{unit}"
        moved += f" (the median of {spoken_duration(reading.span)})" if reading.span > stream.window else ""
    lower, upper = (figure(reading.lower), limit) if rises else (limit, figure(reading.upper))
    return f"{moved}; expected {figure(reading.expected)} ({lower} to {upper})."


def _told_apart(value: float, limit: float) -> tuple[str, str]:
    rounded = figure(value), figure(limit)
    return rounded if rounded[0] != rounded[1] else (f"{value:,g}", f"{limit:,g}")
