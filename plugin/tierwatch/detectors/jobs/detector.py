import numpy as np

from tierwatch.algorithms import chart
from tierwatch.algorithms.strap import PAPER, StrAP
from tierwatch.config.detectors.jobs import JobsSettings
from tierwatch.config.jobs import CANCELLED, FAILED, UNKNOWN
from tierwatch.detectors.charts import Charts, Roll
from tierwatch.detectors.contract import Context, Detector
from tierwatch.detectors.days import runs_by_day
from tierwatch.detectors.jobs.anomalies import Unwell, flow_anomaly, symptom_anomaly
from tierwatch.detectors.jobs.clusters import ClusterPicture
from tierwatch.detectors.jobs.symptoms import DIED, DIED_AT_ONCE, SYMPTOMS, SymptomWatch, Verdicts
from tierwatch.documents.findings import Anomaly, Findings, Window, rank
from tierwatch.features.blocks import JobBlock, State
from tierwatch.features.job_vectors import JobVectors
from tierwatch.source import ALL, MISSING
from tierwatch.times import DAY, HOUR, MINUTE, Grid, Period

_LEARNING_PERIOD = 6 * HOUR
_WIDESPREAD = 2
_COLLAPSE = 0.25
_PARTS = ("picture", "roll", "watch", "flows")


def _clusterer(settings: JobsSettings) -> StrAP:
    scale = PAPER if settings.vector == "paper" else {"scale": (settings.radius, settings.penalty)}
    given = {"restart": settings.restart, "factor": settings.factor, "reservoir": settings.reservoir}
    return StrAP(**{**scale, **given, "window": settings.forget_after})


class JobsDetector(Detector):
    def __init__(self, settings: JobsSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._picture = ClusterPicture(_clusterer(settings), JobVectors(settings.vector))
        self._roll = Roll(context.stream.max_entities)
        self._watch = SymptomWatch(context.stream.window)
        self._flows = Charts(context, chart.Tuning(), counts=True)
        self._counts = {"jobs": 0, "with_wait": 0, "with_outcome": 0}

    def process(self, block: JobBlock) -> Findings:
        findings = Findings()
        for _, run, due in runs_by_day(block.windows, _LEARNING_PERIOD):
            self._process_run(block, run, findings)
            if due:
                self._watch.end_period(max(_LEARNING_PERIOD, run.step))
            if due and run.end % DAY < run.step:
                findings.models += self._picture.end_day(run.end)
                kept = np.append(True, self._roll.forget(run.end, run.step))
                self._watch.keep(kept)
                self._flows.keep(kept)
        self._counts["jobs"] += len(block.jobs.ended)
        self._counts["with_wait"] += int((~np.isnan(block.jobs.durations[:, :5])).any(axis=1).sum())
        self._counts["with_outcome"] += int((block.jobs.status != UNKNOWN).sum())
        return findings

    def notes(self) -> list[str]:
        lacks = {"with_wait": "waits, so slow stages", "with_outcome": "outcomes, so failures and black holes"}
        notes = [
            f"the records have no {what} cannot be found"
            for key, what in lacks.items()
            if self._counts["jobs"] and not self._counts[key]
        ]
        if len(notes) < len(lacks) and not self._watch.is_ready:
            notes.append("still learning; it needs about 200 jobs within a week")
        if self._roll.left_out:
            notes.append(f"max_entities is reached, so CEs such as {self._roll.left_out} count only for the site")
        return notes

    def save(self) -> State:
        return {"counts": self._counts, **{part: getattr(self, f"_{part}").save() for part in _PARTS}}

    def restore(self, state: State) -> None:
        self._counts = state["counts"]
        for part in _PARTS:
            getattr(self, f"_{part}").restore(state[part])

    def _process_run(self, block: JobBlock, run: Grid, findings: Findings) -> None:
        edges = np.searchsorted(block.jobs.ended, np.arange(run.start, run.end + 1, run.step))
        died = np.isin(block.jobs.status[edges[0] : edges[-1]], (FAILED, CANCELLED))
        rows, rates = self._count(block, run, edges, died)
        names = [ALL, *self._roll.names]
        self._watch.resize(len(names))
        muted = self.context.mutes.mask(names, run)
        flows = self._flows.judge(run, rates, np.full(rates.shape, max(1, run.step // MINUTE)), muted)
        for column in range(len(run)):
            period, jobs = run.bucket(column), slice(edges[column], edges[column + 1])
            own = slice(jobs.start - edges[0], jobs.stop - edges[0])
            training = period.start < (self.context.learn_until or period.start)
            clusters, fields = self._picture.take(block, jobs, died[own])
            bins = self._watch.bins(block.jobs.durations[jobs], died[own], block.jobs.status[jobs] != UNKNOWN)
            verdicts = self._watch.judge(bins, rows[own], muted[:, column], training)
            anomalies = _flow_anomalies(names, period, rates[:, column], flows[:, column])
            if verdicts.score.max() >= 1:
                unwell = self._unwell(names, verdicts, self._watch.unwell(bins), rows[own], jobs.start, clusters)
                anomalies += [symptom_anomaly(found, block, period, fields) for found in unwell]
            learning = training or (not self._watch.is_ready and flows[0, column, chart.VERDICT] == chart.LEARNING)
            severity = max(
                (found.severity for found in anomalies), key=rank, default="learning" if learning else "normal"
            )
            score = max([round(float(verdicts.score.max()), 3), *(found.score for found in anomalies)])
            findings.windows.append(Window(period, ALL, severity, score, fields))
            findings.anomalies += anomalies

    def _count(self, block: JobBlock, run: Grid, edges: np.ndarray, died: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each job's row, and the flow a minute in each row and window. Jobs given up in a queue are no flow."""
        flows = ~(died & np.isnan(block.jobs.durations[edges[0] : edges[-1], -1]))
        ces = block.jobs.ces[edges[0] : edges[-1]].tolist()
        codes = {ce: code for code, ce in enumerate(dict.fromkeys(ces))}
        of_job = np.fromiter(map(codes.__getitem__, ces), np.intp, len(ces))
        counts = np.zeros((len(codes) + 1, len(run)))
        np.add.at(counts, (of_job, np.repeat(np.arange(len(run)), np.diff(edges))), flows)
        named = np.array([ce != MISSING for ce in codes], bool)[:, None]
        where, joined = self._roll.follow(list(codes), (counts[:-1] > 0) & named, run)
        row_of = np.zeros(len(counts), np.intp)
        row_of[where] = np.arange(1, len(where) + 1)
        rates = np.vstack([counts.sum(axis=0), np.where(np.arange(len(run)) < joined[:, None], np.nan, counts[where])])
        starts = np.arange(run.start, run.end, run.step)
        rates[:, (starts < block.covered.start) | (starts + run.step > block.covered.end)] = np.nan
        return row_of[of_job], rates * MINUTE / run.step

    def _unwell(
        self,
        names: list[str],
        verdicts: Verdicts,
        unwell: np.ndarray,
        rows: np.ndarray,
        first: int,
        clusters: np.ndarray,
    ) -> list[Unwell]:
        """The worst slow stage and the most telling death of each CE; of the site where they are widespread."""
        found: dict[tuple[int, bool], Unwell] = {}
        for symptom in range(SYMPTOMS):
            alarmed = np.flatnonzero(verdicts.score[:, symptom] >= 1).tolist()
            ces = [row for row in alarmed if row]
            for row in [0] if len(ces) >= _WIDESPREAD or alarmed == [0] else ces:
                jobs = np.flatnonzero(unwell[:, symptom] & ((rows == row) | (row == 0)))
                old = found.get((row, symptom < DIED))
                if old and len(jobs) <= len(old.jobs) * (0.6 if symptom == DIED_AT_ONCE else 1):
                    continue
                found[row, symptom < DIED] = Unwell(
                    names[row],
                    symptom,
                    first + jobs,
                    clusters[jobs],
                    score=float(verdicts.score[alarmed if row == 0 else row, symptom].max()),
                    share=float(verdicts.share[row, symptom]),
                    usual_share=float(verdicts.usual[row, symptom]),
                    usual_seconds=self._watch.usual_seconds(row, symptom) if symptom < DIED else 0.0,
                )
        return list(found.values())


def _flow_anomalies(names: list[str], period: Period, rates: np.ndarray, judged: np.ndarray) -> list[Anomaly]:
    verdict = judged[:, chart.VERDICT]
    collapsed = (verdict == chart.BELOW) & (rates < _COLLAPSE * judged[:, chart.EXPECTED])
    stopped = np.flatnonzero((verdict == chart.SILENCE) | collapsed).tolist()
    if 0 in stopped:
        return [flow_anomaly(ALL, [names[row] for row in stopped[1:]], period, rates[0], judged[0])]
    # One CE's lull is news only while the others work, and only if it is never idle at this hour.
    steady = [row for row in stopped if rates[0] > 0 and judged[row, chart.LOWER] > 0]
    return [flow_anomaly(names[row], [names[row]], period, rates[row], judged[row]) for row in steady]
