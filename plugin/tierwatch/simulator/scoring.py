"""Incidents beside the faults that were planted."""

from collections.abc import Sequence
from dataclasses import dataclass

from tierwatch.documents import period_of
from tierwatch.simulator.plan import Fault
from tierwatch.source import Document
from tierwatch.times import HOUR, MINUTE

_EARLY = 15 * MINUTE  # an incident is dated at the start of its window
_LATE = 2 * HOUR  # a job shows its fault only when it ends


@dataclass(frozen=True)
class Score:
    caught: dict[Fault, list[Document]]
    """The incidents of each fault, oldest first; none if it was missed."""
    false: list[Document]

    def is_explained(self, fault: Fault) -> bool:
        """Whether the planted cause is among the first three explanations."""
        told = [
            f"{item['type']} {item['value']}"
            for found in self.caught[fault][:1]
            for item in found["tierwatch"]["explanations"][:3]
        ]
        return any(cause in text for cause in fault.causes for text in told)


def score(faults: Sequence[Fault], incidents: Sequence[Document]) -> Score:
    result = Score({fault: [] for fault in faults}, [])
    for incident in sorted(incidents, key=lambda found: found["@timestamp"]):
        opened, service = period_of(incident).start, incident["tierwatch"]["service"]
        own = (
            fault
            for fault in faults
            if fault.start - _EARLY < opened < fault.end + _LATE and service.endswith(fault.service)
        )
        fault = next(own, None)
        (result.caught[fault] if fault else result.false).append(incident)
    return result
