"""How often a log gives such a finding anyway. Some have no end of rare errors, and one more is no news."""

from dataclasses import dataclass, field
from typing import Any

from tierwatch.algorithms.templates.trouble import Trouble
from tierwatch.detectors.messages.anomalies import Sighting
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

    def remember(self, sighting: Sighting, start: int) -> None:
        recent = [row for row in self.raised[-_MOST_KEPT:] if row[0] > start - _MEMORY]
        self.raised = [*recent, [start, int(sighting.template.trouble), sighting.lines, sighting.template.id]]

    def frequency(self, sighting: Sighting, start: int, judged_since: int) -> float:
        """Times a day that other templates were raised with as much trouble and as many lines.

        A fatal line is never noise, nor is a plain error in a log that seldom has any.
        """
        template = sighting.template
        has_routine_errors = self.windows_with_errors >= _ROUTINE_SHARE * self.windows
        stands_out = template.trouble == Trouble.ERROR and not (sighting.is_faint or has_routine_errors)
        if stands_out or template.trouble in (Trouble.NONE, Trouble.FATAL):
            return 0.0
        since = max(judged_since, start - _MEMORY, self.raised[0][0] if len(self.raised) > _MOST_KEPT else 0)
        # A bad day does not raise its own bar, but for a line or two.
        until = start if sighting.is_faint else start - DAY
        as_bad = sum(
            since <= time <= until and other != template.id and (trouble, lines) >= (template.trouble, sighting.lines)
            for time, trouble, lines, other in self.raised
        )
        return max(0, as_bad - _FAULTS_EXPECTED) * DAY / max(DAY, start - since)
