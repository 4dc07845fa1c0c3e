"""How often a log gives such a finding anyway. Some have no end of rare errors, and one more is no news."""

from dataclasses import dataclass, field
from typing import Any

from tierwatch.algorithms.templates.trouble import Trouble
from tierwatch.times import DAY, WEEK

_MEMORY = 4 * WEEK
_MOST_KEPT = 500
_ROUTINE_SHARE = 0.25
"""Errors are routine in a log if this share of its windows hold one."""
_FAULTS_EXPECTED = 2
"""So many earlier findings may all have been real, and do not count as noise."""


@dataclass
class Noise:
    windows: float = 0.0
    windows_with_errors: float = 0.0
    raised: list[list[Any]] = field(default_factory=list)
    """Rows of: a window's start, and the trouble, lines and id of the worst template that began to be raised in it."""

    def see(self, step: int, has_errors: bool) -> None:
        kept = max(0.0, 1 - step / _MEMORY)
        self.windows = kept * self.windows + 1
        self.windows_with_errors = kept * self.windows_with_errors + has_errors

    def remember(self, start: int, trouble: Trouble, lines: int, template_id: str) -> None:
        recent = [row for row in self.raised[-_MOST_KEPT:] if row[0] > start - _MEMORY]
        self.raised = [*recent, [start, int(trouble), lines, template_id]]

    def frequency(self, start: int, judged_since: int, trouble: Trouble, lines: int, template_id: str) -> float:
        """Times a day that other templates were raised with as much trouble and as many lines."""
        since = max(judged_since, start - _MEMORY, self.raised[0][0] if len(self.raised) > _MOST_KEPT else 0)
        as_bad = sum(
            time >= since and other != template_id and (its_trouble, its_lines) >= (trouble, lines)
            for time, its_trouble, its_lines, other in self.raised
        )
        return max(0, as_bad - _FAULTS_EXPECTED) * DAY / max(DAY, start - since)

    @property
    def has_routine_errors(self) -> bool:
        return self.windows_with_errors >= _ROUTINE_SHARE * self.windows
