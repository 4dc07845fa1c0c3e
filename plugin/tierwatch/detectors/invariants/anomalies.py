"""Broken invariants, in words."""

import math
from collections.abc import Mapping

import numpy as np

from tierwatch.detectors.invariants.model import Checked, InvariantModel
from tierwatch.documents.findings import Anomaly, Explanation, Window
from tierwatch.phrases import figure, listed
from tierwatch.times import HOUR

_RELATIONS = 4
_LINGER = 2 * HOUR


def broken_anomaly(
    window: Window, model: InvariantModel, checked: Checked, row: int, places: Mapping[str, str]
) -> Anomaly:
    suspects, counts = window.details["suspects"], window.details["invariants"]
    strain = np.nan_to_num(np.abs(checked.strain[row]))
    broken, culprit = np.flatnonzero(strain > 1).tolist(), model.names.index(suspects[0])
    # The chief suspect's plainest relations come first.
    broken.sort(key=lambda i: (culprit not in model.involved[i], len(model.relations[i].metrics), -strain[i]))
    relations: list[Explanation] = []
    for i in broken[:_RELATIONS]:
        relation = model.relations[i]
        actual, expected = float(checked.values[row, relation.response]), float(checked.expected[row, i])
        equation = model.equation(relation)
        name = model.names[relation.response]
        text = f"{equation} no longer holds: {name} is {figure(actual)}, expected {figure(expected)}"
        values = {"actual": float(f"{actual:.6g}"), "expected": float(f"{expected:.6g}")}
        relations.append(Explanation("relation", equation, text, 0.6 - 0.05 * len(relations), values))
    metrics = []
    for position, name in enumerate(suspects[:3]):
        metric = model.names.index(name)
        own = model.relations_of[metric]
        if hit := sum(strain[own] > 1):
            text = f"{name} is {figure(checked.values[row, metric])}, and {hit} of its {len(own)} relations broke"
            metrics.append(Explanation("metric", name, text, 0.85 - 0.15 * position))
    first = relations[0].text.rpartition(" no longer holds: ")[2]
    message = f"{counts['broken']} of {counts['total']} invariants broke: {first}. Suspects: {listed(suspects[:3])}."
    anomaly = Anomaly(
        window.period, window.entity, window.severity, window.score, dict(window.details), "broken_invariants", message
    )
    anomaly.explanations, anomaly.linger = metrics + relations, _LINGER
    anomaly.places = sorted({places.get(item.value, "") for item in metrics} - {""})
    anomaly.signature = [f"metric:{name}" for name in suspects[:3]]
    anomaly.signature += [
        "relation:" + "~".join(sorted(model.names[m] for m in model.involved[i])) for i in broken[:_RELATIONS]
    ]
    anomaly.pattern = [counts["share_broken"], min(1.0, math.log10(strain.max()) / 4)]
    return anomaly
