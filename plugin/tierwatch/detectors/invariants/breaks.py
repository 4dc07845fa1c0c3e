"""Broken invariants: when they are a fault, and how to say so."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from tierwatch.algorithms.invariants.extents import run_lengths
from tierwatch.detectors.invariants.alarm import Alarm, figures, label
from tierwatch.detectors.invariants.model import Checked, InvariantModel
from tierwatch.detectors.invariants.windows import SUSPECTS, Readings
from tierwatch.documents.findings import Explanation, Severity
from tierwatch.features.blocks import State
from tierwatch.phrases import figure, listed
from tierwatch.times import HOUR

_PAPER_SHARE = 0.1
_BADLY, _PLAINLY, _GROSSLY = 2.0, 3.0, 4.0
_UNUSUAL = 2.0
_SUSTAINED, _LONG = HOUR / 6, 2 * HOUR
_TOGETHER = HOUR // 2
_RELATIONS = 4
_LEAST_MISS = 0.02


@dataclass
class Episode:
    """One fault's broken invariants, from window to window."""

    subject: str
    """Empty, unless it began while another was running."""
    members: list[str]
    """The metrics that it has strained. With none, it stands for all."""
    lasted: int = 0
    calm: int = 0
    """Windows since it began, and since it last showed."""


class Break(NamedTuple):
    """What shows of an episode in one window."""

    severity: Severity
    strength: float
    relations: list[int]
    subject: str = ""
    streak: int = 0
    """For how many windows its relations have been badly broken."""


class Breaks:
    """A fault breaks a good part of some metric's relations, either grossly or for long.

    In between, it counts if that metric is also at an unusual level.
    """

    def __init__(self, window: int, sensitivity: float, as_published: bool) -> None:
        self._window, self._sensitivity, self._as_published = window, sensitivity, as_published
        self.episodes: list[Episode] = []
        self._streaks_before: dict[str, int] = {}

    def turn_to(self, model: InvariantModel, checked: Checked, readings: Readings, levels: np.ndarray) -> None:
        """Takes up a run of windows, with how unusual each metric's level is."""
        self._model, self._checked, self._ranking, shares = model, checked, readings.ranking, readings.shares
        self._strain = strain = np.nan_to_num(checked.blame.strain).clip(max=1e9) * self._sensitivity
        before = np.array([self._streaks_before.get(name, 0) for name in model.names], np.int32)
        is_bad = (strain > _BADLY) & (shares > 0)[:, None]
        self._streaks = streaks = run_lengths(is_bad, np.ones_like(is_bad), before)
        self._streaks_before = {name: n for name, n in zip(model.names, streaks[-1].tolist(), strict=True) if n}
        lasted = streaks.astype(float) * self._window
        persists = (streaks > 1) & (strain > _PLAINLY) & ((np.abs(levels) > _UNUSUAL) | (lasted >= _LONG))
        self._is_faulty = (lasted >= _SUSTAINED) & ((strain >= _GROSSLY) | persists)
        self._shares = (shares * self._sensitivity).tolist()
        self._is_strained = is_bad.any(axis=1).tolist()

    def is_strained(self, row: int) -> bool:
        return self._shares[row] > _PAPER_SHARE or (self._is_strained[row] and not self._as_published)

    def step(self, row: int, is_muted: bool) -> list[Break]:
        """The faults in this window. While one is running, lesser breaks are given too, as `low`."""
        for episode in self.episodes:
            episode.lasted, episode.calm = episode.lasted + 1, episode.calm + 1
        breaks = self._breaks(row) if self.is_strained(row) else []
        if self.episodes:
            longest_calm = max(HOUR // self._window, 2)
            self.episodes = [episode for episode in self.episodes if episode.calm <= longest_calm and not is_muted]
        return breaks

    def retire(self, windows: int) -> list[Episode]:
        """Ends and returns the episodes that have lasted this long."""
        retired = [episode for episode in self.episodes if episode.lasted >= windows]
        self.episodes = [episode for episode in self.episodes if episode.lasted < windows]
        return retired

    def save(self) -> State:
        return {"streaks": self._streaks_before, "episodes": list(map(asdict, self.episodes))}

    def restore(self, state: State) -> None:
        self._streaks_before, self.episodes = state["streaks"], [Episode(**fields) for fields in state["episodes"]]

    def _breaks(self, row: int) -> list[Break]:
        names, strain, share = self._model.names, self._strain[row], self._shares[row]
        broken = np.flatnonzero(np.abs(self._checked.strain[row]) > 1).tolist()
        if self._as_published:
            self.episodes = self.episodes or [Episode("", [], 1)]
            self.episodes[0].calm = 0
            return [Break("high" if share > 3 * _PAPER_SHARE else "medium", share / _PAPER_SHARE, broken)]
        by_subject: dict[str, list[int]] = {}
        # It takes less to keep a fault going than to begin one, or it would page again after each lull in the load.
        members = {name for episode in self.episodes for name in episode.members}
        strained = np.flatnonzero(self._streaks[row]).tolist()
        faulty = [metric for metric in strained if self._is_faulty[row, metric] or names[metric] in members]
        for metric in sorted(faulty, key=lambda metric: -self._ranking[row, metric]):
            episode = self._episode_of(metric, broken)
            episode.calm = 0
            if episode.members and names[metric] not in episode.members:
                episode.members.append(names[metric])
            by_subject.setdefault(episode.subject, []).append(metric)
        breaks = []
        for subject, metrics in by_subject.items():
            relations = {relation for metric in metrics for relation in self._model.relations_of[metric]}
            worst, streak = float(strain[metrics].max()), int(self._streaks[row, metrics].max())
            severity: Severity = "high" if worst > _GROSSLY and share > _PAPER_SHARE else "medium"
            breaks.append(Break(severity, worst / _BADLY, sorted(relations.intersection(broken)), subject, streak))
        if self.episodes and not breaks:
            return [Break("low", float(strain.max()) / _BADLY, broken, self.episodes[0].subject)]
        return [found for found in breaks if found.relations]

    def _episode_of(self, metric: int, broken: list[int]) -> Episode:
        """That of the metrics it has fallen out with, or one that has just begun; else a fault of its own."""
        model, name = self._model, self._model.names[metric]
        for episode in self.episodes:
            if name in episode.members or not episode.members:
                return episode
        relations = set(model.relations_of[metric]).intersection(broken)
        partners = {model.names[member] for relation in relations for member in model.involved[relation]}
        linked = [episode for episode in self.episodes if partners.intersection(episode.members)]
        young = [episode for episode in self.episodes if episode.lasted <= max(2, _TOGETHER // self._window)]
        if linked or young:
            return (linked or young)[0]
        self.episodes.append(Episode(name if self.episodes else "", [name], 1))
        return self.episodes[-1]


def broken_alarm(
    model: InvariantModel, checked: Checked, row: int, ranking: np.ndarray, found: Break, counters: set[str]
) -> Alarm:
    """`ranking` tells how suspect each metric is in this row."""
    strain, broken = np.abs(checked.strain[row]), list(found.relations)
    members = {metric for relation in broken for metric in model.involved[relation]}
    # A metric that stands out for some other reason does not explain these.
    in_order = np.argsort(-ranking, kind="stable").tolist()
    ranked = [metric for metric in in_order[:SUSPECTS] if metric in members and ranking[metric] > 0]
    ranked = ranked or [next(metric for metric in in_order if metric in members)]
    culprit, suspects = ranked[0], [model.names[metric] for metric in ranked]
    # The chief suspect's plainest relations come first.
    broken.sort(key=lambda i: (culprit not in model.involved[i], len(model.relations[i].metrics), -strain[i]))
    explanations = []
    for position, metric in enumerate(ranked[:3]):
        name, relations = model.names[metric], model.relations_of[metric]
        share = f"{(strain[relations] > 1).sum()} of its {len(relations)} relations"
        text = f"{name} is {figure(checked.values[row, metric])}, and {share} broke"
        explanations.append(Explanation("metric", name, text, 0.85 - 0.15 * position))
    explanations += [_relation(model, checked, row, i, 0.6 - 0.05 * n) for n, i in enumerate(broken[:_RELATIONS])]
    clause = _culprit_clause(model, checked, row, broken[0], culprit, suspects[0] in counters)
    message = (
        f"{clause}; {len(broken)} of {(~np.isnan(strain)).sum()} invariants broke. Suspects: {listed(suspects[:3])}."
    )
    alarm = Alarm(
        row, "broken_invariants", "", suspects, found.strength, message, explanations, found.severity, found.subject
    )
    alarm.signature = [
        "relation:" + "~".join(sorted(model.names[m] for m in model.involved[i])) for i in broken[:_RELATIONS]
    ]
    return alarm


def _culprit_clause(
    model: InvariantModel, checked: Checked, row: int, relation: int, culprit: int, culprit_is_counter: bool
) -> str:
    if culprit_is_counter and checked.values[row, culprit] == 0:
        return f"{model.names[culprit]} has stopped growing"
    name = label(model.names[culprit], culprit_is_counter)
    value, implied = checked.values[row, culprit], model.implied(checked, row, relation, culprit)
    partners = listed([model.names[metric] for metric in model.involved[relation] if metric != culprit], 2)
    # With lags, the value that would mend the relation can be all but the actual one.
    if implied is None or implied < 0 <= model.ranges[0, culprit] or abs(implied - value) < _LEAST_MISS * abs(value):
        return f"{name} is {figure(value)}, out of step with {partners}"
    actual, expected = figures(value, implied)
    return f"{name} is {actual}, expected {expected} from {partners}"


def _relation(model: InvariantModel, checked: Checked, row: int, position: int, weight: float) -> Explanation:
    relation = model.relations[position]
    actual, expected = float(checked.values[row, relation.response]), float(checked.expected[row, position])
    equation = model.equation(relation)
    text = "{} no longer holds: {} is {}, expected {}".format(
        equation, model.names[relation.response], *figures(actual, expected)
    )
    values = {"actual": float(f"{actual:.6g}"), "expected": float(f"{expected:.6g}")}
    return Explanation("relation", equation, text, weight, values)
