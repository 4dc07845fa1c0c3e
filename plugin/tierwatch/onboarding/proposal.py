"""A proposed stream with the reason for each choice, and the config file that shows both."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import yaml

from tierwatch.source import Document
from tierwatch.terminal import plain

_WIDTH = 116


@dataclass
class Proposal:
    settings: Document = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    """By key. A key that keeps its default has a reason and no setting."""

    def choose(self, key: str, value: Any, reason: str = "") -> None:
        if value not in (None, {}):
            self.settings[key] = value
        self.reasons[key] = reason

    def renamed(self, name: str) -> "Proposal":
        return Proposal({**self.settings, "name": name}, dict(self.reasons))


def stream_name(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-") or "stream"


def config_text(header: str, top: Proposal, streams: Sequence[Proposal], notes: Sequence[str]) -> str:
    lines = [*_comment(header, ""), "", *_entries(top, ""), "", "streams:"]
    for stream in streams:
        entries = list(_entries(stream, "    "))
        first = next(row for row, line in enumerate(entries) if not line.lstrip().startswith("#"))
        lines += [*(line[2:] for line in entries[:first]), f"  - {entries[first][4:]}", *entries[first + 1 :], ""]
    lines += [line for note in notes for line in _comment(f"Note: {note}.", "")]
    return "\n".join(lines).rstrip() + "\n"


def _entries(proposal: Proposal, indent: str) -> Iterator[str]:
    for key, value in proposal.settings.items():
        yield from _comment(proposal.reasons.get(key, ""), indent)
        style = None if isinstance(value, dict | list) and key != "cluster" else False
        text = yaml.dump({key: value}, Dumper=_Dumper, sort_keys=False, default_flow_style=style, width=100)
        yield from (indent + line for line in text.splitlines())
    for key, reason in proposal.reasons.items():
        if reason and key not in proposal.settings:
            yield from _comment(f"No `{key}`. {reason}", indent)


def _comment(text: str, indent: str) -> list[str]:
    """Reasons quote documents, whose line breaks must not end the comment."""
    printable = "".join(character if character.isprintable() else "?" for character in plain(text))
    lead = f"{indent}# "
    return textwrap.wrap(printable, _WIDTH, initial_indent=lead, subsequent_indent=lead, break_on_hyphens=False)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True
