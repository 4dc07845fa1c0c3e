"""A window that is out of its band, in words."""

from collections.abc import Sequence
from dataclasses import replace

from tierwatch.config.schema import Stream
from tierwatch.documents.findings import Anomaly, Explanation, Severity, Window
from tierwatch.phrases import figure, listed, percent
from tierwatch.source import ALL
from tierwatch.times import spoken_duration

_MOST_PLACES = 5000


def rate_anomaly(
    stream: Stream, window: Window, kind: str, severity: Severity, lasted: float, pattern: Sequence[float], linger: int
) -> Anomaly:
    facts = window.details
    where = stream.name if window.entity == ALL else f"{stream.name} on {window.entity}"
    unit = " lines a minute" if stream.kind == "logs" else ""
    expected = f"{figure(facts['expected'])}{unit}"
    if kind == "silence":
        state = "has been silent" if stream.kind == "logs" else "has been at zero"
        message = f"{where} {state} for {spoken_duration(lasted + stream.window)}; expected {expected}."
    elif kind == "failures":
        failures = facts["failures"]
        message = (
            f"{where}: {figure(failures['actual'])} failed requests a minute, "
            f"{percent(failures['actual'] / max(facts['actual'], 1e-9))} of its lines; "
            f"expected {figure(failures['expected'])}."
        )
    else:
        message = (
            f"{where} {'rose' if kind == 'surge' else 'fell'} to {figure(facts['actual'])}{unit}; "
            f"expected {figure(facts['expected'])} ({figure(facts['lower'])} to {figure(facts['upper'])})."
        )
    anomaly = Anomaly(window.period, window.entity, severity, window.score, dict(facts), kind, message)
    anomaly.signature, anomaly.pattern, anomaly.linger = [f"kind:{kind}"], pattern, linger
    if kind == "silence" and window.entity != ALL:
        anomaly.explanations.append(Explanation("host", window.entity, f"{window.entity} sent nothing", 1.0))
    elif kind == "drop" and window.entity != ALL and facts["expected"] > 0:
        text = f"{window.entity} is at {percent(max(0, facts['actual'] / facts['expected']))} of its usual rate"
        anomaly.explanations.append(Explanation("host", window.entity, text, 0.8))
    return anomaly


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
    worst = max(silences, key=lambda anomaly: anomaly.score)
    return replace(worst, entity=ALL, details=facts, message=message, places=names[:_MOST_PLACES], explanations=[cause])
