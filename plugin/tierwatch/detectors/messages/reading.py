"""Turns one window's groups of lines into counts of templates."""

from collections.abc import Sequence
from dataclasses import dataclass

from tierwatch.algorithms.templates.trouble import LEVELS
from tierwatch.algorithms.templates.wording import Wording, read_line
from tierwatch.detectors.messages.dictionary import Dictionary, Template
from tierwatch.records.logs.levels import FAILING, judge_line, level_in_cell
from tierwatch.redaction import Cleaner
from tierwatch.source import Alike

_LONGEST_QUOTE = 600
_MOST_REMEMBERED = 20_000


@dataclass(slots=True)
class Written:
    hosts: dict[str, int]
    lines: int
    first: Alike


class WindowReader:
    def __init__(self, dictionary: Dictionary, cleaner: Cleaner, step: int) -> None:
        self._dictionary = dictionary
        self._cleaner = cleaner
        self._step = step
        self._wordings: dict[tuple[int, str], Wording] = {}
        self.last_trace = 0
        """The start of the last window that held a frame of a stack trace."""
        self.last_frames: dict[str, int] = {}
        """The same for each grade of level."""

    def read(self, groups: Sequence[Alike], start: int) -> dict[Template, Written]:
        """Frames are left out, and beside them the source lines that they quote: a trace is its first line."""
        worded = [(self._wording(group), group) for group in groups]
        worded.sort(key=lambda pair: (-pair[0].trouble, pair[0].words))
        for wording, _ in worded:
            if wording.role == "frame" and wording.words:
                self.last_trace = self.last_frames[_grade(wording)] = start
        numbers = [
            (self._dictionary.enter(wording, start), group)
            for wording, group in worded
            if not self._is_in_trace(wording, start)
        ]
        written: dict[Template, Written] = {}
        for number, group in numbers:
            if number is None or not (template := self._dictionary.heir(number)):
                continue
            if seen := written.get(template):
                seen.lines += sum(group.hosts.values())
                for host, lines in group.hosts.items():
                    seen.hosts[host] = seen.hosts.get(host, 0) + lines
            else:
                written[template] = Written(dict(group.hosts), sum(group.hosts.values()), group)
                template.example = template.example or self.quote(group)
        for template, seen in written.items():
            template.note_hosts(seen.hosts)
        return written

    def quote(self, group: Alike) -> str:
        return self._cleaner.text(group.example, group.user)[:_LONGEST_QUOTE]

    def _is_in_trace(self, wording: Wording, start: int) -> bool:
        """A trace's lines share its level, so a routine warning's trace hides no error."""
        if wording.role == "source":
            return start - self.last_frames.get(_grade(wording), 0) <= self._step
        return wording.role == "frame"

    def _wording(self, group: Alike) -> Wording:
        if (wording := self._wordings.get((group.shape, group.level))) is None:
            if len(self._wordings) >= _MOST_REMEMBERED:
                self._wordings.clear()
            text = self._cleaner.text(group.example, group.user)
            wording = read_line(text, level_in_cell(group.level) or group.level or _level_in(text))
            self._wordings[group.shape, group.level] = wording
        return wording


def _grade(wording: Wording) -> str:
    return LEVELS[wording.level].name if wording.level in LEVELS else ""


def _level_in(text: str) -> str:
    """As the log readers judge it, who know each program's own way to mark a failure."""
    level, has_failed = judge_line(text.partition("\n")[0])
    return "error" if has_failed and level not in FAILING else level
