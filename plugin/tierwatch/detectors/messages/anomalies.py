"""Puts what was found about a template into words."""

import math
from dataclasses import dataclass, field
from typing import Literal

from tierwatch.algorithms.templates.trouble import EXCEPTION, Trouble
from tierwatch.algorithms.templates.wording import search_words
from tierwatch.detectors.messages.dictionary import Template
from tierwatch.documents.findings import Anomaly, Explanation, Severity
from tierwatch.phrases import figure
from tierwatch.source import ALL, MISSING
from tierwatch.times import DAY, HOUR, Period, format_duration

Kind = Literal["new_message", "message_surge", "message_spread", "message_stopped"]

ANY_ERROR = "errors"
"""The id of the template that stands for all errors together."""

_MOST_A_WINDOW = 10
_MOST_PLACES = 50
_BLAMED_SHARE = 0.25
_FEW_LINES, _MANY_LINES = 3, 100
_QUOTED = 160
_NOUNS = {Trouble.NONE: "message", Trouble.WARNING: "warning", Trouble.ERROR: "error", Trouble.FATAL: "fatal error"}


@dataclass
class Sighting:
    """What is wrong with one template in one window."""

    kind: Kind
    template: Template
    hosts: dict[str, int]
    """Its lines on each host that wrote it, or that should have."""
    expected: float
    example: str
    usual_hosts: int = 0
    absent: int = 0
    """Seconds since it was last written, before this episode; 0 if it never was."""
    is_onset: bool = True
    has_trace: bool = False
    was_told: bool = False
    linger: int = 0
    lines: int = field(init=False)

    def __post_init__(self) -> None:
        self.lines = sum(self.hosts.values())

    @property
    def score(self) -> float:
        size = self.expected if self.kind == "message_stopped" else self.lines / (1 + self.expected)
        return round(max(1, self.template.trouble) + math.log10(1 + size), 3)

    @property
    def is_faint(self) -> bool:
        """A line or two, with no exception to them."""
        return self.lines < _FEW_LINES and not self.has_trace and not EXCEPTION.search(self.template.text)

    def severity(self, frequency: float) -> Severity:
        trouble = self.template.trouble
        if self.was_told or (frequency and self.is_faint):
            return "low"
        is_grave = trouble == Trouble.FATAL or (trouble == Trouble.ERROR and self.lines >= _MANY_LINES)
        return "high" if is_grave else "medium"

    @property
    def places(self) -> list[str]:
        """In a surge, a host that writes the message as rarely as ever is not to blame."""
        least = _BLAMED_SHARE * max(self.hosts.values()) if self.kind == "message_surge" else 0
        named = sorted((-lines, host) for host, lines in self.hosts.items() if host != MISSING and lines >= least)
        return [host for _, host in named[:_MOST_PLACES]]


def most_telling(sightings: list[Sighting]) -> list[Sighting]:
    """The line that names a trace's exception speaks only if the trace's first line does not."""
    ranked = sorted(sightings, key=lambda item: (-item.template.trouble, -item.score, item.template.id))
    told = {(item.kind, item.template.trouble) for item in ranked if not item.template.is_exception}
    kept = []
    for item in ranked:
        is_told = any(kind == item.kind and trouble >= item.template.trouble for kind, trouble in told)
        if not (item.template.is_exception and is_told):
            kept.append(item)
            told.add((item.kind, item.template.trouble))
    return kept[:_MOST_A_WINDOW]


def anomaly_of(sighting: Sighting, period: Period, frequency: float, message_field: str) -> Anomaly:
    template, expected = sighting.template, round(sighting.expected, 2)
    counts = {"count": sighting.lines, "expected": expected}
    change = {"new_message": "new", "message_stopped": "vanished"}.get(sighting.kind, "surged")
    text = f"{change}: {template.text} ({_lines(sighting.lines)}, usually {figure(expected)})"
    details = {**counts, "change": change, "example": sighting.example}
    words = search_words(template.words, sighting.example)
    return Anomaly(
        period,
        ALL,
        sighting.severity(frequency),
        sighting.score,
        {"messages": {"template_id": template.id, "template": template.text, "level": template.level, **counts}},
        sighting.kind,
        _sentence(sighting),
        places=sighting.places,
        explanations=[Explanation("template", template.text, text, min(1.0, 0.8 + sighting.score / 25), details)],
        signature=[f"kind:{sighting.kind}", f"template:{template.id}"],
        pattern=[template.trouble / Trouble.FATAL, min(1.0, math.log10(1 + sighting.lines) / 6)],
        subject=template.id,
        frequency=frequency,
        linger=sighting.linger,
        selector={"match": {message_field: {"query": " ".join(words), "operator": "and"}}} if words else None,
    )


def _sentence(sighting: Sighting) -> str:
    template, places = sighting.template, sighting.places
    noun, lines = _NOUNS[template.trouble], _lines(sighting.lines)
    quoted = f'"{template.text[:_QUOTED]}{"..." * (len(template.text) > _QUOTED)}"'
    where = f" on {len(places)} hosts" if len(places) > 3 else f" on {', '.join(places)}" if places else ""
    if sighting.kind == "new_message":
        past = f"last seen {_roughly(sighting.absent)} earlier" if sighting.absent else "not seen before"
        return f"{'Rare' if sighting.absent else 'New'} {noun}{where}: {quoted} ({lines}, {past})"
    if sighting.kind == "message_surge":
        what = f": {quoted}" if template.id != ANY_ERROR else ", of many kinds"
        return f"Surge of {noun}s{where}{what} ({lines}, usually {figure(sighting.expected)})"
    if sighting.kind == "message_spread":
        hosts = f"{len(sighting.hosts)} hosts, usually at most {sighting.usual_hosts}"
        return f"Spreading {noun}: {quoted} ({lines} on {hosts})"
    return f"Regular message stopped{where}: {quoted} (none for {_roughly(sighting.absent)}, while the log goes on)"


def _lines(count: int) -> str:
    return f"{count:,} line{'s' * (count != 1)}"


def _roughly(seconds: int) -> str:
    unit = next((unit for unit in (DAY, HOUR) if seconds >= 2 * unit), 1)
    return format_duration(seconds // unit * unit)
