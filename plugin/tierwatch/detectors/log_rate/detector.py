from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tierwatch.algorithms import chart
from tierwatch.algorithms.chart import (
    ABOVE,
    EXPECTED,
    LASTED,
    LEARNING,
    LOWER,
    NEWNESS,
    SCORE,
    SILENCE,
    UNKNOWN,
    UPPER,
    VERDICT,
)
from tierwatch.algorithms.window_attributes import attributes, flat_classes
from tierwatch.config.detectors.log_rate import LogRateSettings
from tierwatch.detectors.charts import Charts, Roll
from tierwatch.detectors.contract import Context, Detector
from tierwatch.detectors.days import runs_by_day
from tierwatch.detectors.log_rate.anomalies import rate_anomaly, stream_silence
from tierwatch.detectors.log_rate.flat import FlatCharts
from tierwatch.detectors.log_rate.rules import band_attributes, describe_rules, new_classifier, unit_attributes
from tierwatch.documents.findings import SEVERITIES, Anomaly, Findings, Model, Window
from tierwatch.features.blocks import RateBlock, State
from tierwatch.source import ALL
from tierwatch.times import DAY, HOUR, Grid, Period, spoken_duration

_LOW, _HIGH = 0.5, 2.0
_LINGER = 2 * HOUR
_FAILURE_SHARE_RISE = 1.5
_PARTS = ("roll", "lines", "failures", "classifier")


class LogRateDetector(Detector):
    def __init__(self, settings: LogRateSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._is_paper, counts = settings.method == "paper", context.stream.kind == "logs"
        tuning = chart.Tuning(
            sensitivity=float(settings.sensitivity),
            warm_up=float(settings.warm_up),
            accept_after=float(settings.accept_after),
        )
        self._roll = Roll(context.stream.max_entities)
        self._lines = FlatCharts(context) if self._is_paper else Charts(context, tuning, counts)
        self._failures = Charts(context, tuning, counts, upward_only=True)
        self._watches_failures = counts and settings.failures and not self._is_paper
        self._classifier = new_classifier(self._is_paper)

    def process(self, block: RateBlock) -> Findings:
        findings = Findings()
        for columns, run, midnight in runs_by_day(block.windows):
            self._process_run(block, columns, run, findings)
            if not midnight:
                continue
            kept = self._roll.forget(run.end, run.step)
            self._lines.keep(kept)
            if self._watches_failures:
                self._failures.keep(kept)
            if self._classifier.rules:
                period = Period(run.end - max(DAY, run.step), run.end)
                findings.models.append(Model(period, ALL, "fuzzy_rules", describe_rules(self._classifier)))
        return findings

    def notes(self) -> list[str]:
        notes = []
        if young := int((self._lines.ages < min(self.settings.warm_up, 700 * self.context.stream.window)).sum()):
            notes.append(
                f"{young:,} series still learning: each needs {spoken_duration(self.settings.warm_up)} of history"
            )
        if self._roll.left_out:
            limit = self.context.stream.max_entities
            notes.append(
                f"max_entities ({limit:,}) is reached, so later ones such as {self._roll.left_out} are left out"
            )
        return notes

    def save(self) -> State:
        return {part: getattr(self, f"_{part}").save() for part in _PARTS}

    def restore(self, state: State) -> None:
        for part in _PARTS:
            getattr(self, f"_{part}").restore(state[part])

    def _process_run(self, block: RateBlock, columns: slice, run: Grid, findings: Findings) -> None:
        given = block.values[:, columns]
        present = (given > 0 if block.failures is not None else ~np.isnan(given)).sum(axis=2) > 0
        rows, joined = self._roll.follow(block.entities, present, run)
        if not len(rows):
            return

        def followed(values: np.ndarray) -> np.ndarray:
            buckets = np.concatenate([values[:, columns], block.absent[None, columns]])[rows]
            buckets[np.arange(len(run)) < joined[:, None]] = np.nan
            return buckets

        buckets = followed(block.values)
        own, samples = attributes(buckets), (~np.isnan(buckets)).sum(axis=2)
        muted = self.context.mutes.mask(self._roll.names, run)
        lines = self._lines.judge(run, own[..., 0], samples, muted)
        patterns = unit_attributes(own, lines[..., EXPECTED])
        judged = [_Judged(own[..., 0], lines, self._ranks(lines), patterns)]
        if self._watches_failures and block.failures is not None:
            judged.append(self._judge_failures(run, attributes(followed(block.failures)), samples, muted, judged[0]))
        learned = ((judged[0].ranks > 0) & ~muted).T
        banded = band_attributes(own, lines[..., EXPECTED], lines[..., LOWER], lines[..., UPPER])
        self._classifier.learn_many(banded.transpose(1, 0, 2)[learned], judged[0].ranks.T[learned])
        for column in range(len(run)):
            self._report(run.bucket(column), column, judged, findings)

    def _judge_failures(
        self, run: Grid, own: np.ndarray, samples: np.ndarray, muted: np.ndarray, lines: "_Judged"
    ) -> "_Judged":
        # Silence and surges move the failures with them, which says nothing of the failures.
        failures = self._failures.judge(run, own[..., 0], samples, muted | (lines.chart[..., VERDICT] == SILENCE))
        load = lines.actual / np.maximum(lines.chart[..., EXPECTED], 1e-9)
        explained = own[..., 0] <= _FAILURE_SHARE_RISE * load * failures[..., EXPECTED]
        failures[..., SCORE] = np.where(explained, np.minimum(failures[..., SCORE], _LOW / 2), failures[..., SCORE])
        return _Judged(own[..., 0], failures, self._ranks(failures), unit_attributes(own, lines.chart[..., EXPECTED]))

    def _ranks(self, judged: np.ndarray) -> np.ndarray:
        """The chart's classes, 1 to 4; 0 while learning, and -1 where nothing is known."""
        score, verdict = np.nan_to_num(judged[..., SCORE]), judged[..., VERDICT]
        # A busy afternoon is not even low, unless it is the tail of something worse.
        low = (score >= _LOW) & ((judged[..., LASTED] > 0) | (judged[..., NEWNESS] >= _LOW) | (score >= 1))
        classes = flat_classes(2 * score) if self._is_paper else 1 + low + np.digitize(score, (1.0, _HIGH))
        return np.select([verdict == UNKNOWN, verdict == LEARNING], [-1, 0], classes)

    def _report(self, period: Period, column: int, judged: list["_Judged"], findings: Findings) -> None:
        lines = judged[0]
        anomalies: list[Anomaly] = []
        ranks = np.max([part.ranks[:, column] for part in judged], axis=0).tolist()
        tables = [np.column_stack([part.actual[:, column], part.chart[:, column]]).tolist() for part in judged]
        for row, name in enumerate(self._roll.names):
            if ranks[row] < 0:
                continue
            actual, expected, lower, upper, score = map(_short, tables[0][row][:5])
            details: State = {"actual": actual, "expected": expected, "lower": lower, "upper": upper}
            if len(tables) > 1:
                failed, usual, _, most, failure_score = map(_short, tables[1][row][:5])
                details["failures"], score = (
                    {"actual": failed, "expected": usual, "upper": most},
                    max(score, failure_score),
                )
            findings.windows.append(Window(period, name, SEVERITIES[ranks[row]], score, details))
            if ranks[row] > 1:
                anomalies += self._anomalies(findings.windows[-1], row, column, judged)
        silences = [anomaly for anomaly in anomalies if anomaly.kind == "silence"]
        is_logs = self.context.stream.kind == "logs"
        if is_logs and len(silences) > 1 and not (lines.actual[:, column] > 0).any():
            lasted = lines.chart[lines.chart[:, column, VERDICT] == SILENCE, column, LASTED].min()
            anomalies = [stream_silence(self.context.stream, silences, lasted)]
        findings.anomalies += anomalies

    def _anomalies(self, window: Window, row: int, column: int, judged: list["_Judged"]) -> Iterator[Anomaly]:
        for position, part in enumerate(judged):
            found, rank = part.chart[row, column], part.ranks[row, column]
            # A low window matters only as the tail of something worse.
            if rank > 2 or (rank == 2 and found[LASTED] > 0):
                above = found[VERDICT] == ABOVE or (rank == 2 and part.actual[row, column] > found[EXPECTED])
                kind = (
                    "failures" if position else "silence" if found[VERDICT] == SILENCE else "surge" if above else "drop"
                )
                pattern = part.patterns[row, column].tolist()
                yield rate_anomaly(self.context.stream, window, kind, SEVERITIES[rank], found[LASTED], pattern, _LINGER)


@dataclass
class _Judged:
    """One kind of rate. The first two axes are entity and window."""

    actual: np.ndarray
    chart: np.ndarray
    ranks: np.ndarray
    patterns: np.ndarray


def _short(value: float) -> float:
    """Six digits keep a year of windows small."""
    return float(f"{value:.6g}")
