"""The site's fixed limits on a stream of one value, which the invariants detector does not watch."""

from collections.abc import Sequence

import numpy as np

from tierwatch.config.detectors import settings_of
from tierwatch.detectors.contract import Context
from tierwatch.detectors.invariants.limits import Limits
from tierwatch.documents.findings import Anomaly, Findings
from tierwatch.features.blocks import MetricBlock, State
from tierwatch.source import ALL, MISSING
from tierwatch.times import HOUR, Grid, ceil_to

_LINGER = HOUR


class ValueLimits:
    """A series has the name that a metrics stream would give it, so the same limit fits both."""

    def __init__(self, context: Context) -> None:
        self._context, stream = context, context.stream
        applies = stream.kind == "values" and stream.detectors.get("invariants") is not False
        self._given = settings_of("invariants", stream).limits if applies else ()
        self._limits = Limits(self._given, stream.window)

    def check(self, run: Grid, entities: Sequence[str], means: np.ndarray, findings: Findings) -> None:
        """Adds to the run's findings. `means` has shape (entity, window), and a counter's are its readings."""
        block = MetricBlock(run, self._names(entities), list(entities), means.T)
        first = max(0, ceil_to(self._context.learn_until or run.start, run.step) - run.start) // run.step
        if first >= len(run):
            return
        windows = {(window.period, window.entity): window for window in findings.windows}
        rows = {entity: row for row, entity in enumerate(entities)}
        for alarm in self._limits.alarms(block, slice(first, None)):
            column = first + alarm.row
            period = run.bucket(column)
            details, score = {"actual": float(means[rows[alarm.place], column]), "test": "limit"}, alarm.strength
            if window := windows.get((period, alarm.place)):
                window.severity, window.score = alarm.severity, max(window.score, score)
                details, score = {**window.details, **details}, window.score
            anomaly = Anomaly(period, alarm.place, alarm.severity, score, details, alarm.kind, alarm.message)
            anomaly.explanations, anomaly.subject, anomaly.linger = alarm.explanations, alarm.subject, _LINGER
            anomaly.signature = [f"kind:{alarm.kind}"]
            findings.anomalies.append(anomaly)
        findings.anomalies.sort(key=lambda anomaly: anomaly.period.start)

    def notes(self, entities: Sequence[str]) -> list[str]:
        return self._limits.notes(self._names(entities))

    def save(self) -> State:
        return self._limits.save()

    def restore(self, state: State) -> None:
        self._limits.restore(state)

    def __bool__(self) -> bool:
        return bool(self._given)

    def _names(self, entities: Sequence[str]) -> list[str]:
        field = self._context.stream.fields.value
        return [field if entity in (ALL, MISSING) else f"{entity}:{field}" for entity in entities]
