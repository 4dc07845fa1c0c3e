"""A run of judged windows as findings."""

from itertools import groupby

import numpy as np

from tierwatch.algorithms.chart import EXPECTED, LOWER, SCORE, SPAN, UPPER
from tierwatch.config.schema import Stream
from tierwatch.detectors.log_rate.anomalies import Reading, failure_anomaly, rate_anomaly, stream_silence
from tierwatch.detectors.log_rate.judged import LOW, Judged, Ruling
from tierwatch.detectors.log_rate.rules import unit_attributes
from tierwatch.documents.findings import SEVERITIES, Anomaly, Explanation, Findings, Severity, Window
from tierwatch.times import Grid

_DIGITS = 6
_RULE_WEIGHT = 0.25  # below what the lines say


def report(
    stream: Stream, run: Grid, names: list[str], is_counter: np.ndarray, lines: Judged, failures: Judged | None
) -> Findings:
    windows, places = _windows(run, names, lines, failures)
    anomalies: list[tuple[int, Anomaly, Reading]] = []
    for judged in filter(None, (lines, failures)):
        columns, rows = np.nonzero(judged.is_anomaly.T)
        patterns = unit_attributes(judged.attributes[rows, columns], lines.chart[rows, columns, EXPECTED]).tolist()
        readings = map(Reading._make, _shortened(judged.chart[rows, columns]).tolist())
        figures = (part[rows, columns].tolist() for part in (places, judged.ranks, judged.frequencies))
        for row, column, reading, pattern, place, rank, frequency in zip(
            rows.tolist(), columns.tolist(), readings, patterns, *figures, strict=True
        ):
            if judged is lines:
                charted, ruling = lines.rulings.get((row, column), (rank, None))
                # The sentence is the chart's, so that it agrees with the band.
                anomaly = rate_anomaly(stream, windows[place], SEVERITIES[max(charted, LOW)], reading, is_counter[row])
                if ruling:
                    _overrule(anomaly, SEVERITIES[charted], SEVERITIES[rank], ruling)
            else:
                anomaly = failure_anomaly(stream, windows[place], SEVERITIES[rank], reading)
            anomaly.pattern, anomaly.frequency = pattern, frequency
            if reading.lasted > 0:
                anomaly.details["lasted_seconds"] = reading.lasted
            anomalies.append((column, anomaly, reading))
    findings = Findings(windows)
    has_stalled = ((lines.actual > 0).sum(axis=0) == 0) & (stream.kind == "logs")
    for column, together in groupby(sorted(anomalies, key=lambda item: item[0]), key=lambda item: item[0]):
        found = [(anomaly, reading) for _, anomaly, reading in together]
        findings.anomalies += _as_stalled(stream, found) if has_stalled[column] else [anomaly for anomaly, _ in found]
    return findings


def _overrule(anomaly: Anomaly, charted: Severity, severity: Severity, ruling: Ruling) -> None:
    anomaly.severity, anomaly.details["charted"] = severity, charted
    if severity == "medium":
        anomaly.message += " Known faults looked like this."
    text = f"Rated {severity} by a rule learned from {ruling.teacher}: {ruling.text}"
    anomaly.explanations.append(Explanation("rule", ruling.teacher, text, _RULE_WEIGHT))


def _windows(run: Grid, names: list[str], lines: Judged, failures: Judged | None) -> tuple[list[Window], np.ndarray]:
    """In order of time, and the place in that list of each entity and window."""
    ranks = lines.ranks if failures is None else np.maximum(lines.ranks, failures.ranks)
    # Until silence can be judged, that the failures are normal does not make the window so.
    ranks = np.where((lines.ranks == 0) & (ranks == 1), 0, ranks)
    columns, rows = np.nonzero(ranks.T >= 0)
    places = np.zeros(ranks.shape, np.intp)
    places[rows, columns] = np.arange(len(rows))

    def listed(judged: Judged, *wanted: int) -> list[list[float]]:
        parts = (judged.actual, *(judged.chart[..., column] for column in wanted))
        return [_shortened(part[rows, columns]).tolist() for part in parts]

    *band, scores = listed(lines, EXPECTED, LOWER, UPPER, SCORE)
    details: list[dict[str, object]] = [
        {"actual": actual, "expected": expected, "lower": lower, "upper": upper}
        for actual, expected, lower, upper in zip(*band, strict=True)
    ]
    if failures is not None:
        *band, failure_scores = listed(failures, EXPECTED, UPPER, SCORE)
        scores = list(map(max, scores, failure_scores))
        for facts, actual, expected, upper in zip(details, *band, strict=True):
            facts["failures"] = {"actual": actual, "expected": expected, "upper": upper}
    periods = [run.bucket(column) for column in range(len(run))]
    picked = ((periods, columns), (names, rows), (SEVERITIES, ranks[rows, columns]))
    return list(map(Window, *([items[i] for i in at.tolist()] for items, at in picked), scores, details)), places


def _as_stalled(stream: Stream, found: list[tuple[Anomaly, Reading]]) -> list[Anomaly]:
    """No host has lines. Those that were silent before the others keep their own anomaly."""
    silent = [(anomaly, reading) for anomaly, reading in found if anomaly.kind == "silence"]
    lasted = min((reading.lasted for _, reading in silent), default=0.0)
    earlier = [anomaly for anomaly, reading in silent if reading[SPAN] > lasted + 2 * stream.window]
    together = [anomaly for anomaly, reading in silent if reading[SPAN] <= lasted + 2 * stream.window]
    if len(together) < 2:
        return [anomaly for anomaly, _ in found]
    return [*earlier, stream_silence(stream, together, lasted)]


def _shortened(values: np.ndarray) -> np.ndarray:
    """Six digits keep a year of windows small."""
    with np.errstate(all="ignore"):
        exponents = np.clip(_DIGITS - 1 - np.floor(np.log10(np.abs(values))), -22, 22)
        up, down = 10 ** np.maximum(exponents, 0), 10 ** np.maximum(-exponents, 0)
        return np.round(values * up / down) * down / up + 0.0
