"""What one test found in one window."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tierwatch.documents.findings import Explanation, Severity
from tierwatch.phrases import figure, listed

_HIGH = 3.0
STEADY = "steady"
"""The peers of a metric that hardly moves, such as a disk, or of a host that never pauses."""


@dataclass
class Alarm:
    row: int
    kind: str
    place: str
    """Empty if it concerns the stream as a whole."""
    suspects: list[str]
    strength: float
    """1 at the test's bar."""
    message: str
    explanations: list[Explanation]
    severity: Severity
    subject: str = ""
    peers: str = ""
    """Tells apart alarms of one kind whose strengths are not comparable."""
    signature: list[str] = field(default_factory=list)


def severity_of(strength: float) -> Severity:
    return "high" if strength >= _HIGH else "medium" if strength >= 1 else "low"


def about_metrics(
    row: int, kind: str, place: str, strength: float, clauses: Sequence[tuple[str, str]], others: Sequence[str]
) -> Alarm:
    """From a clause on each of the leading metrics, and the names of all that follow the first."""
    explanations = [Explanation("metric", name, text, 0.9 - 0.1 * i) for i, (name, text) in enumerate(clauses)]
    message = f"{clauses[0][1]}." + (f" Likewise {listed(others)}." if others else "")
    suspects = [clauses[0][0], *others][:5]
    return Alarm(row, kind, place, suspects, strength, message, explanations, severity_of(strength))


def onsets(metrics: np.ndarray, lengths: np.ndarray, places: Sequence[str]) -> list[list[int]]:
    """Metrics of one place that went wrong in the same window are one fault."""
    groups: dict[tuple[str, int], list[int]] = {}
    for metric in metrics.tolist():
        groups.setdefault((places[metric], int(lengths[metric])), []).append(metric)
    return list(groups.values())


def label(name: str, is_counter: bool) -> str:
    return f"The growth a minute of {name}" if is_counter else name


def figures(*values: float) -> list[str]:
    """With enough digits that the first reads differently from the others."""
    texts = [figure(value) for value in values]
    for digits in range(4, 10):
        if texts[0] not in texts[1:]:
            break
        texts = [f"{value:,.{digits}g}" for value in values]
    return texts
