"""Lets verdicts change the severity of later anomalies that look the same."""

from collections.abc import Sequence

from tierwatch.detectors.contract import Findings
from tierwatch.incidents.verdicts import Verdict
from tierwatch.times import Period


class VerdictMemory:
    def __init__(self, stream: str, verdicts: Sequence[Verdict]) -> None:
        self._verdicts = verdicts

    def confirmed_faults(self, service: str) -> list[Period]:
        return []

    def adjust(self, detector: str, findings: Findings) -> None:
        pass
