"""Metrics that leave their own past: several at once, one by far, or one that stands still."""

import math
from collections.abc import Iterator, Set
from dataclasses import dataclass

import numpy as np

from tierwatch.detectors.invariants.alarm import STEADY, Alarm, about_metrics, figures, label, onsets
from tierwatch.detectors.invariants.baselines import Baselines, Compared
from tierwatch.detectors.invariants.groups import Groups, reached_by_several
from tierwatch.detectors.invariants.history import History
from tierwatch.detectors.invariants.model import Checked, InvariantModel
from tierwatch.phrases import figure
from tierwatch.times import DAY, HOUR, spoken_duration

_SHIFT_BAR = 1.8
_MANY = 16
_LEFT_OVER = 0.2
_FAR_FOR = HOUR // 2
_STILL_FOR, _PAUSES = 2 * HOUR, 5
_EXPLAINED = 3


@dataclass
class Departures:
    """The tests on one run of windows."""

    model: InvariantModel
    baselines: Baselines
    history: History
    checked: Checked
    compared: Compared
    sensitivity: float

    def __post_init__(self) -> None:
        self._names = self.model.names
        self._places = [self.history.places.get(name, "") for name in self._names]
        self._is_counter = np.array([name in self.history.counters for name in self._names])
        # A rise that other metrics account for, with the invariants intact, is more work and no fault.
        rise = self.compared.values - self.compared.usual
        self._is_load = (self.checked.blame.strain <= 2) & (np.abs(self.checked.unexplained) < _LEFT_OVER * rise)
        # Or a disk's bytes and its percentage would each account for the other.
        self._is_load &= ~np.isin(self._names, self.baselines.unloaded)

    def alarms(self, groups: Groups, tallies: Set[str]) -> list[Alarm]:
        # One tally says little by itself: users come and go, and its log or job stream knows the noise of counting.
        is_measured = np.array([name not in tallies for name in self._names])
        return [*self._far(is_measured), *self._stuck(is_measured), *self._shifts(groups)]

    def _shifts(self, groups: Groups) -> Iterator[Alarm]:
        """Three signs must agree: a jump from the last windows, a level off the usual one, and a strange score."""
        compared = self.compared
        # A window that the records cover in part halves a counter's growth at worst.
        cut_short = self._is_counter & (compared.jump < 0) & (compared.values > 0.45 * compared.expected)
        jump, level = np.abs(compared.jump) * ~cut_short, np.abs(compared.level)
        unexplained = jump * ~self._is_load
        for place, metrics in groups.items():
            jumps, levels = reached_by_several(jump, metrics), reached_by_several(level, metrics)
            squares = self.checked.squares[:, metrics]
            score = np.sqrt(np.nansum(squares, axis=1) / np.maximum(1, (~np.isnan(squares)).sum(axis=1)))
            strength = np.cbrt(jumps * levels * score)
            if len(metrics) >= _MANY:
                # Among many, three that tell of the same thing often blip together. It takes four, or twice as much.
                fourth = reached_by_several(jump, metrics, more=1) * reached_by_several(level, metrics, more=1)
                strength = np.maximum(np.cbrt(fourth * score), strength / 2)
            strength = np.minimum(strength, unexplained[:, metrics].max(axis=1))
            strength *= self.sensitivity / _SHIFT_BAR
            for row in np.flatnonzero((strength >= 1) & (jumps > 1)).tolist():
                moved = metrics[jump[row, metrics] > 1]
                moved = moved[np.argsort(-jump[row, moved] * level[row, moved], kind="stable")].tolist()
                clauses = [(self._names[metric], self._jumped(row, metric)) for metric in moved[:_EXPLAINED]]
                others = [self._names[metric] for metric in moved[1:]]
                yield about_metrics(row, "metric_shift", place, float(strength[row]), clauses, others)

    def _far(self, is_measured: np.ndarray) -> Iterator[Alarm]:
        compared, (low, high) = self.compared, self.baselines.ranges
        lasts = compared.beyond_for >= max(2, math.ceil(_FAR_FOR / self.baselines.window))
        # What only grows may be a disk, and fill in one window: its growth counts if it is far even for a whole day.
        leaps = self._is_counter & (compared.beyond * self.sensitivity > max(2, DAY / self.baselines.window))
        far = ((lasts & ~self._is_load) | leaps) & is_measured
        for row in np.flatnonzero(far.any(axis=1)).tolist():
            for metrics in onsets(np.flatnonzero(far[row]), compared.beyond_for[row], self._places):
                subject = self._names[metrics[0]]
                metrics.sort(key=lambda metric: -compared.beyond[row, metric])
                first = metrics[0]
                strength = float(compared.beyond[row, first]) * self.sensitivity
                clauses = [(self._names[metric], self._strayed(row, metric)) for metric in metrics[:_EXPLAINED]]
                others = [self._names[metric] for metric in metrics[1:]]
                alarm = about_metrics(row, "out_of_range", self._places[first], strength, clauses, others)
                # So that the site's wild metrics do not set the bar for a disk.
                is_steady = high[first] - low[first] < max(abs(low[first]), abs(high[first])) / 2
                alarm.subject, alarm.peers = subject, STEADY if is_steady else ""
                yield alarm

    def _stuck(self, is_measured: np.ndarray) -> Iterator[Alarm]:
        compared = self.compared
        needed = np.maximum(_PAUSES * self.baselines.pauses, _STILL_FOR / self.baselines.window)
        strength = compared.still_for / needed * self.sensitivity
        stuck = is_measured & (strength >= 1) & (compared.still_for > 1) & ~(self._is_counter & (compared.values != 0))
        # A gauge on its floor, such as a pool at its least size, is idle. One at zero may be dead.
        stuck &= (compared.values != self.baselines.ranges[0]) | (compared.values == 0)
        for row in np.flatnonzero(stuck.any(axis=1)).tolist():
            for metrics in onsets(np.flatnonzero(stuck[row]), compared.still_for[row], self._places):
                clauses = [(self._names[metric], self._stood(row, metric)) for metric in metrics[:_EXPLAINED]]
                others = [self._names[metric] for metric in metrics[1:]]
                place, strongest = self._places[metrics[0]], float(strength[row, metrics].max())
                alarm = about_metrics(row, "stuck", place, strongest, clauses, others)
                # It only grows with time, so it does not tell how grave the fault is.
                alarm.subject, alarm.severity = self._names[metrics[0]], "medium"
                yield alarm

    def _label(self, metric: int) -> str:
        return label(self._names[metric], self._is_counter[metric])

    def _jumped(self, row: int, metric: int) -> str:
        compared = self.compared
        value, expected, room = (part[row, metric] for part in (compared.values, compared.expected, compared.tolerance))
        floor = 0 if min(value, self.baselines.ranges[0, metric]) >= 0 else -math.inf
        now, middle, low, high = figures(
            value, *(max(floor, bound) for bound in (expected, expected - room, expected + room))
        )
        verb = "rose" if value > expected else "fell"
        return f"{self._label(metric)} {verb} to {now}; expected {middle} ({low} to {high})"

    def _strayed(self, row: int, metric: int) -> str:
        value, bounds = self.compared.values[row, metric], self.baselines.ranges[:, metric]
        if self._is_counter[metric] and value == 0:
            return self._stood(row, metric)
        now, low, high = figures(value, *bounds)
        side, usual = "above" if value > bounds[1] else "below", low if low == high else f"{low} to {high}"
        return f"{self._label(metric)} is {now}, far {side} its usual {usual}"

    def _stood(self, row: int, metric: int) -> str:
        name, window = self._names[metric], self.baselines.window
        if self._is_counter[metric]:
            low, high = map(figure, self.baselines.ranges[:, metric])
            return f"{name} has stopped growing; it usually gains {low if low == high else f'{low} to {high}'} a minute"
        pause = spoken_duration(int(self.baselines.pauses[metric]) * window)
        return f"{name} is stuck at {figure(self.compared.values[row, metric])}; it usually changes within {pause}"
