"""Which jobs are unwell, and whether a CE, or the whole site, has too many of them.

Row 0 of every table is the site, and the others are its CEs. A symptom is being slow at one of the five stages
before running, dying, or dying within moments of starting.
"""

from dataclasses import dataclass

import numpy as np

from tierwatch.features.blocks import State
from tierwatch.records.jobs.in_flight import NEVER_SLOW
from tierwatch.times import DAY, HOUR, MINUTE, WEEK

DIED, DIED_AT_ONCE = 5, 6
SYMPTOMS = 7

_BINS = 50
_EDGES = 2 ** (np.arange(_BINS) / 2)
_SLOW_TIMES_MEDIAN, _SLOW_TIMES_NINTH_DECILE = 10, 3
_AT_ONCE = MINUTE
_TOLERATED_SHARE = 0.2
_FEWEST = 12.0
_MARGIN, _STRETCH = 1.5, 2.0
_WEIGHT_IN_FAULT = 0.25  # enough that a lasting change is accepted in the end
_ENOUGH_JOBS = 200
_OWN_JOBS, _TELLING_JOBS = 50, 10  # a few jobs are enough to show that a CE's queue is always long
_MEMORY, _REACH_MEMORY, _EVIDENCE_MEMORY = 2 * WEEK, 60 * DAY, 6 * HOUR
_TABLES = ("learned", "pending", "evidence", "reach", "run", "mass", "peak", "paged")


@dataclass(frozen=True)
class Verdicts:
    """Of one window. Shape (row, symptom)."""

    score: np.ndarray
    """1 is the limit."""
    share: np.ndarray
    """Of the jobs since the evidence began to gather."""
    usual: np.ndarray


@dataclass(frozen=True)
class Limits:
    """Of one CE or the site, for each stage before running."""

    seconds: list[float]
    """Longer is slow."""
    beyond: list[float]
    """The share of jobs that usually take longer."""


class SymptomWatch:
    """A CUSUM of the unwell jobs beyond the usual share, against the most that normal times have gathered."""

    def __init__(self, window: int) -> None:
        self._window = window
        # For each symptom a histogram: of the stage's durations, or of no and yes.
        self._learned, self._pending = np.zeros((2, 1, SYMPTOMS, _BINS))
        self._evidence, self._reach, self._mass, self._peak, self._paged = np.zeros((5, 1, SYMPTOMS))
        self._run = np.zeros((1, SYMPTOMS, 2))
        self._settle()

    def usual_seconds(self, row: int, stage: int) -> float:
        counts = self._learned[row if self._learned[row, stage].sum() >= _OWN_JOBS else 0, stage]
        return float(_EDGES[_quantile(counts, 0.5)] / 2**0.25)

    def limits(self) -> dict[int, Limits]:
        """By row, for jobs in flight."""
        waits = self._learned[:, :DIED]
        jobs = waits.sum(axis=2)
        seconds = self._slow_seconds()[:, :DIED]
        beyond = (waits * (seconds[..., None] < _EDGES / 2**0.5)).sum(axis=2) / np.maximum(jobs, _OWN_JOBS)
        seconds[:, jobs[0] < _OWN_JOBS] = np.inf
        known = np.flatnonzero(self._learned.any(axis=(1, 2))).tolist() if self.is_ready else []
        return {row: Limits(seconds[row].tolist(), beyond[row].tolist()) for row in known}

    def resize(self, rows: int) -> None:
        if more := rows - len(self._learned):
            for name in _TABLES:
                table = getattr(self, f"_{name}")
                setattr(self, f"_{name}", np.concatenate([table, np.zeros((more, *table.shape[1:]))]))
            self._settle()

    def keep(self, kept: np.ndarray) -> None:
        for name in _TABLES:
            setattr(self, f"_{name}", getattr(self, f"_{name}")[kept])
        self._settle()

    def bins(self, durations: np.ndarray, died: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Shape (job, symptom): each job's bin, or -1 where nothing is known."""
        if not len(died):
            return np.zeros((0, SYMPTOMS), np.intp)
        waits = np.where(np.isnan(durations[:, :5]), -1, np.searchsorted(_EDGES[:-1], durations[:, :5]))
        deaths = np.column_stack([died, died & (durations[:, 5] < _AT_ONCE)])
        return np.hstack([waits, np.where(known[:, None], deaths, -1)])

    def unwell(self, bins: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return bins >= self._first_bad[rows]

    def judge(self, bins: np.ndarray, rows: np.ndarray, muted: np.ndarray, training: bool) -> Verdicts:
        """Judge one window's jobs, and then learn from them. `rows` are their CEs', or 0."""
        if not (len(bins) or self._evidence.any() or self._peak.any() or self._paged.any()):
            # Months may pass without a job, and all that happens in them is forgetting.
            self._reach = self._reach * 0.5 ** (self._window / _REACH_MEMORY)
            nothing = np.zeros_like(self._evidence)
            return Verdicts(nothing, nothing, self._usual)
        counted = ~muted[rows] | muted[0]
        jobs, unwell = (self._totals(flags, rows, counted) for flags in (bins >= 0, self.unwell(bins, rows)))
        excess = unwell - jobs * np.minimum(self._usual + _TOLERATED_SHARE, (1 + self._usual) / 2)
        # Bursts are the users' doing, so what is normal on one CE is half expected on the others.
        limit = np.maximum(_FEWEST, _MARGIN * np.maximum(self._reach, self._reach.max(axis=0) / 2))
        fading = 0.5 ** (self._window / _EVIDENCE_MEMORY)
        self._evidence = np.maximum(self._evidence * fading + excess, 0) * self.is_ready
        self._mass = np.maximum(self._mass * fading + excess, 0) * (self._evidence > 0)
        self._peak = np.maximum(self._peak, self._mass)
        self._run = (self._run / 2 + np.stack([unwell, jobs], axis=-1)) * (self._evidence > 0)[..., None]
        score = np.where(excess > 0, self._evidence / limit, 0) * (not training)
        # The cap lets the evidence fall away soon after a long fault.
        self._evidence = np.minimum(self._evidence, 2.5 * limit)
        over = self._evidence < limit / 4
        self._paged = np.maximum(self._paged, score >= 1)
        # A burst that paged is learned only so far that its like would page again.
        learned = np.where(self._paged > 0, np.minimum(self._peak / (2 * _MARGIN), _STRETCH * limit), self._peak / 1.25)
        self._reach = np.maximum(
            self._reach * 0.5 ** (self._window / _REACH_MEMORY), learned * (over & ~muted[:, None])
        )
        self._peak, self._paged = self._peak * ~over, self._paged * ~over
        self._learn(bins, rows, np.where(self._paged > 0, _WEIGHT_IN_FAULT, 1.0) * ~muted[:, None])
        return Verdicts(score, self._run[..., 0] / np.maximum(self._run[..., 1], 1e-9), self._usual)

    def end_period(self, length: int) -> None:
        """What was learned takes effect now."""
        self._learned = self._learned * 0.5 ** (length / _MEMORY) + self._pending
        self._pending = np.zeros_like(self._pending)
        self._settle()

    def save(self) -> State:
        return {name: getattr(self, f"_{name}") for name in _TABLES}

    def restore(self, state: State) -> None:
        for name in _TABLES:
            setattr(self, f"_{name}", state[name])
        self._settle()

    def _totals(self, flags: np.ndarray, rows: np.ndarray, counted: np.ndarray) -> np.ndarray:
        job, symptom = np.nonzero(flags)
        totals = np.bincount(rows[job] * SYMPTOMS + symptom, minlength=self._evidence.size).reshape(-1, SYMPTOMS)
        totals[0] = flags[counted].sum(axis=0)
        return totals

    def _learn(self, bins: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> None:
        job, symptom = np.nonzero(bins >= 0)
        cells, own = symptom * _BINS + bins[job, symptom], weights[rows[job], symptom]
        np.add.at(self._pending.reshape(-1), rows[job] * SYMPTOMS * _BINS + cells, own * (rows[job] > 0))
        np.add.at(self._pending.reshape(-1), cells, np.minimum(own, weights[0, symptom]))

    def _slow_seconds(self) -> np.ndarray:
        """Shape (row, symptom). One busy CE must not set the limits of the rest, so each has its own in time."""
        median, ninth = (_EDGES[_quantile(self._learned, share)] for share in (0.5, 0.9))
        slow = np.maximum(np.maximum(_SLOW_TIMES_MEDIAN * median, _SLOW_TIMES_NINTH_DECILE * ninth), NEVER_SLOW)
        jobs = self._learned.sum(axis=2)
        return np.maximum(slow[0] * (jobs < _ENOUGH_JOBS), slow * (jobs >= _TELLING_JOBS))

    def _settle(self) -> None:
        self._first_bad = np.searchsorted(_EDGES, self._slow_seconds()) + 1
        self._first_bad[:, DIED:] = 1
        jobs = self._learned.sum(axis=2)
        unwell = (self._learned * (np.arange(_BINS) >= self._first_bad[..., None])).sum(axis=2)
        # A CE with few jobs of its own is taken to be like the site.
        self._usual = (unwell + 20 * unwell[0] / np.maximum(jobs[0], 1)) / (jobs + 20)
        self.is_ready = bool(jobs[0].max() >= _ENOUGH_JOBS)


def _quantile(counts: np.ndarray, share: float) -> np.ndarray:
    return (counts.cumsum(axis=-1) >= share * counts.sum(axis=-1, keepdims=True)).argmax(axis=-1)
