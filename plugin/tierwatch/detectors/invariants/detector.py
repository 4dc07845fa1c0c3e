from itertools import compress

import numpy as np

from tierwatch.algorithms.invariants.monitor import attribution
from tierwatch.algorithms.invariants.relation import LAGS, jaccard_scores
from tierwatch.algorithms.invariants.training import FEWEST_ROWS, Criteria
from tierwatch.config.detectors.invariants import InvariantsSettings
from tierwatch.detectors.contract import Context, Detector
from tierwatch.detectors.days import runs_by_day
from tierwatch.detectors.invariants.anomalies import broken_anomaly
from tierwatch.detectors.invariants.history import History
from tierwatch.detectors.invariants.model import Checked, InvariantModel
from tierwatch.documents.findings import Findings, Model, Severity, Window, rank
from tierwatch.features.blocks import MetricBlock, State
from tierwatch.phrases import listed
from tierwatch.source import ALL
from tierwatch.times import DAY, HOUR, Grid, Period, ceil_to, spoken_duration

_MOST_NUMBERS = 1_500_000
_ENOUGH_ROWS = 360
_DRIFT_WINDOWS = 480
_COVERAGE = 0.7
_PAPER_SHARE = 0.1
_BADLY, _GROSSLY = 2.0, 4.0
_STRANGE = 4.0
_SUSTAINED = HOUR / 6
_DESCRIBED = 2000


class InvariantsDetector(Detector):
    def __init__(self, settings: InvariantsSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._window = context.stream.window
        self._fewest = max(FEWEST_ROWS + 2 * LAGS, min(_ENOUGH_ROWS, settings.warm_up // self._window))
        self._history = History()
        self._model: InvariantModel | None = None
        self._streak = 0
        """Windows in a row in which some metric's relations were badly broken."""
        self._episode = [0, 0]
        """Windows since the present fault began, and since it last showed."""

    def process(self, block: MetricBlock) -> Findings:
        findings, windows, start = Findings(), block.windows, block.windows.start
        while start < windows.end:
            rest = Grid(start, windows.end, windows.step)
            # The first model is tried for more often than later ones are due.
            waits = self._model or start < (self.context.learn_until or start)
            every = self.settings.retrain if waits else min(self.settings.retrain, 24 * self._window)
            _, run, due = next(runs_by_day(rest, every))
            trained_at = ceil_to(self.context.learn_until or start, run.step)
            run = Grid(start, min(run.end, trained_at), run.step) if start < trained_at else run
            first = (start - windows.start) // windows.step
            self._history.append(block, slice(first, first + len(run)))
            self._judge(run, findings)
            if due or run.end == trained_at:
                self._history.keep_last(self._most_rows())
                if run.end >= trained_at:
                    self._retrain(run.end, FEWEST_ROWS if run.end == trained_at else self._fewest, findings)
            start = run.end
        return findings

    def notes(self) -> list[str]:
        model = self._model
        if not model:
            needed = spoken_duration(self._fewest * self._window)
            return [f"still learning; it needs {needed} of two or more metrics"]
        waiting = [name for name in self._history.places if name not in model.names]
        kinds = (
            ("are constant", model.constants),
            ("copy another", model.duplicates),
            ("have too little history yet", waiting),
        )
        notes = [f"{len(names):,} metric(s) {what}: {listed(names)}" for what, names in kinds if names]
        return notes + ["no relation holds well enough, so nothing can break"] * (not model.relations)

    def save(self) -> State:
        model = self._model.save() if self._model else None
        return {"history": self._history.save(), "model": model, "streak": self._streak, "episode": self._episode}

    def restore(self, state: State) -> None:
        self._history.restore(state["history"])
        self._model = InvariantModel.restored(state["model"]) if state["model"] else None
        self._streak, self._episode = state["streak"], state["episode"]

    def _judge(self, run: Grid, findings: Findings) -> None:
        model, history = self._model, self._history
        # A host under maintenance takes only its own metrics out; a muted stream is judged, but not learned.
        muted = self.context.mutes.mask([ALL, *(place or ALL for place in history.places.values())], run)
        history.blank_last((muted[1:] & ~muted[0]).T)
        history.excluded[-len(run) :] = muted[0]
        values = history.table(model.names if model else list(history.places), len(run) + LAGS)
        any_known = ~np.isnan(values[LAGS:]).all(axis=1)
        checked = model.check(values) if model else None
        for row in np.flatnonzero(any_known).tolist():
            if not model or not checked:
                findings.windows.append(Window(run.bucket(row), ALL, "learning", 0.0, {"suspects": []}))
                continue
            window = self._window_of(run.bucket(row), model, checked, row)
            findings.windows.append(window)
            faulty = rank(window.severity) >= rank("medium")
            if faulty or (window.severity == "low" and self._episode[0]):
                findings.anomalies.append(broken_anomaly(window, model, checked, row, history.places))
            if faulty or self._episode[0]:
                self._episode = [self._episode[0] + 1, 0 if faulty else self._episode[1] + 1]
                if self._episode[1] * self._window > max(HOUR, 2 * self._window) or muted[0, row]:
                    self._episode = [0, 0]
            if faulty:
                at = len(history) - len(run) + row
                history.excluded[max(0, at - self._streak) : at + 1] = True

    def _window_of(self, period: Period, model: InvariantModel, checked: Checked, row: int) -> Window:
        strain = np.abs(checked.strain[row])
        broken, total = strain > 1, int((~np.isnan(strain)).sum())
        share = float(broken.sum()) / max(1, total)
        blame = jaccard_scores(model.involved, broken, len(model.names)) if broken.any() else np.zeros(len(model.names))
        severity: Severity = "low" if broken.any() and (share > _PAPER_SHARE or (strain > _BADLY).any()) else "normal"
        if self.settings.method == "paper":
            severity = "high" if share > 3 * _PAPER_SHARE else "medium" if share > _PAPER_SHARE else "normal"
            score, ranking = share, blame
        else:
            score, ranking = float(checked.scores[row]), checked.standing[row]
            # Thresholds on noisy metrics are wide, so there a fault shows in the score and barely breaks them.
            strange = broken.any() and score >= _STRANGE
            severity = self._severity(model, strain, share) or ("medium" if strange else severity)
            if broken.any():
                moves = attribution(model.relations, checked.strain[row], checked.values[row], model.ranges[1])
                ranking = (ranking + moves) * (1 + 4 * blame)
        order = np.argsort(-ranking, kind="stable")[:5]
        details: State = {
            "suspects": [model.names[metric] for metric in order if ranking[metric] > 0],
            "invariants": {"total": total, "broken": int(broken.sum()), "share_broken": round(share, 4)},
        }
        if broken.any():
            worst = np.argsort(-blame, kind="stable")[:5]
            details["invariants"]["jaccard"] = [
                {"metric": model.names[m], "score": round(blame[m], 3)} for m in worst if blame[m]
            ]
            details["invariants"]["strain"] = round(min(1e9, float(strain[broken].max())), 2)
        return Window(period, ALL, severity, round(score, 4), details)

    def _severity(self, model: InvariantModel, strain: np.ndarray, share: float) -> Severity | None:
        """A fault breaks a good part of some metric's relations, either grossly, or badly and for a while."""
        worst = 0.0
        for metric in {member for i in np.flatnonzero(strain > _BADLY) for member in model.involved[i]}:
            own = strain[model.relations_of[metric]]
            worst = max(worst, float(np.quantile(own[~np.isnan(own)], 0.75)))
        self._streak = self._streak + 1 if worst > _BADLY else 0
        lasting = self._streak * self._window >= _SUSTAINED
        if not lasting or (worst < _GROSSLY and self._streak < 2):
            return None
        return "high" if worst > _GROSSLY and share > _PAPER_SHARE else "medium"

    def _most_rows(self) -> int:
        return max(
            2 * self._fewest,
            min(self.settings.history // self._window, _MOST_NUMBERS // max(1, len(self._history.places))),
        )

    def _retrain(self, now: int, fewest: int, findings: Findings) -> None:
        history = self._history
        if self._episode[0] * self._window >= self.settings.retire_after and self._episode[0] >= self._fewest:
            # The change has lasted: the invariants are retired, and learned anew from what came after it.
            history.keep_last(self._episode[0])
            history.excluded[:] = False
            self._model, self._episode, self._streak = None, [0, 0], 0
        names = list(history.places)
        values = history.table(names, len(history))
        values[history.excluded] = np.nan
        starts = now - self._window * np.arange(len(values), 0, -1)
        for fault in self.context.known_faults:
            if fault.end <= now:
                values[(starts < fault.end) & (starts + self._window > fault.start)] = np.nan
        values, names = self._settled(values, names, fewest)
        criteria = Criteria(self.settings.min_fitness, self.settings.min_confidence, self.settings.partners)
        memory = float(min(_DRIFT_WINDOWS, max(48, 2 * DAY // self._window)))
        if len(names) > 1 and (model := InvariantModel.learn(names, values, criteria, memory)):
            if self._model:
                model.carry_on_from(self._model)
            self._model = model
            findings.models.append(
                Model(Period(now - self._window, now), ALL, "invariants", model.describe(_DESCRIBED))
            )

    def _settled(self, values: np.ndarray, names: list[str], fewest: int) -> tuple[np.ndarray, list[str]]:
        """The metrics with enough history, from when the newest of them appeared."""
        known = ~np.isnan(values)
        live = known.any(axis=1)
        since = np.cumsum(live[::-1])[::-1][known.argmax(axis=0)] if len(values) else 0
        kept = (known.sum(axis=0) >= np.maximum(fewest * _COVERAGE, _COVERAGE * since)) & (since >= fewest)
        if not kept.any():
            return values, []
        first = known[:, kept].argmax(axis=0).max()
        return np.ascontiguousarray(values[first:, kept]), list(compress(names, kept))
