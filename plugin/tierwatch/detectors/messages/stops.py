"""Tells a clockwork message that has stopped from one that was reworded or has moved."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator

from tierwatch.algorithms.templates.wording import ANY
from tierwatch.detectors.messages.anomalies import Sighting
from tierwatch.detectors.messages.clockwork import Clockwork, Pulse
from tierwatch.detectors.messages.dictionary import Template
from tierwatch.times import Period

_UPGRADE = 5
"""This many new harmless templates at once are an upgrade, which may well end old ones."""


def find_stops(
    clockwork: Clockwork, templates: Collection[Template], period: Period, is_writing: Callable[[str], bool]
) -> Iterator[Sighting]:
    step = period.end - period.start
    overdue: dict[str, dict[str, Pulse]] = defaultdict(dict)
    for template_id, host, pulse in clockwork.overdue(period.start, is_writing):
        overdue[template_id][host] = pulse
    for template_id, pulses in overdue.items():
        template = next((template for template in templates if template.id == template_id), None)
        last = max(pulse.last for pulse in pulses.values())
        has_moved = clockwork.hosts_joined(template_id, last) >= len(pulses)
        if template is None or has_moved or _was_replaced(template, templates, pulses, last - step):
            for host in pulses:
                clockwork.forget(template_id, host)
        else:
            expected = step * sum(pulse.lines_a_second for pulse in pulses.values())
            hosts = dict.fromkeys(pulses, 0)
            absent, was_told = period.start - last, all(pulse.was_told for pulse in pulses.values())
            yield Sighting(
                "message_stopped", template, hosts, expected, template.example, absent=absent, was_told=was_told
            )


def _was_replaced(template: Template, templates: Collection[Template], hosts: Collection[str], since: int) -> bool:
    newcomers = [
        other for other in templates if other.first_seen >= since and not other.trouble and other.may_be_on(hosts)
    ]
    words = set(template.words) - {ANY}
    # A last word such as "scrubber thread stopped" is written once, and replaces nothing.
    return len(newcomers) >= _UPGRADE or any(
        other.history.last > other.first_seen and 2 * len(words.intersection(other.words)) > len(words)
        for other in newcomers
    )
