"""Broken invariants: when they are a fault, and how to say so."""

import numpy as np

from tierwatch.detectors.invariants.alarm import Alarm, figures, label
from tierwatch.detectors.invariants.model import Checked, InvariantModel
from tierwatch.documents.findings import Explanation, Severity
from tierwatch.features.blocks import State
from tierwatch.phrases import figure, listed
from tierwatch.times import HOUR

_PAPER_SHARE = 0.1
_BADLY, _GROSSLY = 2.0, 4.0
_SUSTAINED, _LONG = HOUR / 6, 2 * HOUR
_RELATIONS = 4


class Breaks:
    """Follows the breaks from window to window."""

    def __init__(self, window: int, sensitivity: float, as_published: bool) -> None:
        self._window, self._sensitivity, self._as_published = window, sensitivity, as_published
        self.streak = 0
        """Windows in a row in which some metric's relations were badly broken."""
        self.lasted, self._calm = 0, 0
        """Windows since the present fault began, and since it last showed."""

    def grade(self, worst: float, share: float, is_unusual: bool) -> tuple[Severity, float]:
        """The severity and strength of a window, from the strain on its worst metric and the share broken.

        A fault breaks a good part of some metric's relations, either grossly or for long. In between, it counts
        if that metric is also at an unusual level.
        """
        worst, share = worst * self._sensitivity, share * self._sensitivity
        if self._as_published:
            strength = share / _PAPER_SHARE
            return "high" if strength > 3 else "medium" if strength > 1 else "normal", strength
        self.streak = self.streak + 1 if worst > _BADLY and share else 0
        lasted = self.streak * self._window
        if lasted >= _SUSTAINED and (worst >= _GROSSLY or (self.streak > 1 and (is_unusual or lasted >= _LONG))):
            return "high" if worst > _GROSSLY and share > _PAPER_SHARE else "medium", worst / _BADLY
        return "low" if share > _PAPER_SHARE or self.streak else "normal", worst / _BADLY

    def follow(self, is_faulty: bool, is_muted: bool) -> None:
        if is_faulty or self.lasted:
            self.lasted, self._calm = self.lasted + 1, 0 if is_faulty else self._calm + 1
            if self._calm * self._window > max(HOUR, 2 * self._window) or is_muted:
                self.lasted = self._calm = 0

    def forget(self) -> None:
        self.streak = self.lasted = self._calm = 0

    def save(self) -> State:
        return {"streak": self.streak, "episode": [self.lasted, self._calm]}

    def restore(self, state: State) -> None:
        self.streak, (self.lasted, self._calm) = state["streak"], state["episode"]


def broken_alarm(
    model: InvariantModel,
    checked: Checked,
    row: int,
    suspects: list[str],
    grade: tuple[Severity, float],
    counters: set[str],
) -> Alarm:
    strain = np.abs(checked.strain[row])
    broken = np.flatnonzero(strain > 1).tolist()
    members = {metric for relation in broken for metric in model.involved[relation]}
    # A metric that stands out for some other reason does not explain these.
    ranked = [metric for metric in map(model.names.index, suspects) if metric in members]
    ranked = ranked or [model.relations[max(broken, key=lambda i: strain[i])].response]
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
    alarm = Alarm(row, "broken_invariants", "", suspects, grade[1], message, explanations, grade[0])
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
    if implied is None or implied < 0 <= model.ranges[0, culprit]:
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
