"""Each window's score, suspects and count of broken invariants."""

import numpy as np

from tierwatch.detectors.invariants.baselines import Compared
from tierwatch.detectors.invariants.model import Checked, InvariantModel
from tierwatch.features.blocks import State

SUSPECTS = 5


class Readings:
    """Worked out for a run of windows at once."""

    def __init__(self, model: InvariantModel, checked: Checked, compared: Compared, as_published: bool) -> None:
        strain, blame = np.abs(checked.strain), checked.blame
        broken, totals = (strain > 1).sum(axis=1), (~np.isnan(strain)).sum(axis=1)
        shares = broken / np.maximum(1, totals)
        ranking = blame.jaccard if as_published else (checked.standing + blame.moves) * (1 + 4 * blame.jaccard)
        self.scores: list[float] = (shares if as_published else checked.scores + compared.scores).round(4).tolist()
        self.shares, self.ranking = shares, ranking
        strains = np.fmax.reduce(strain, axis=1, initial=0).clip(max=1e9).round(2).tolist()
        self.details: list[State] = [
            {"suspects": suspects, "invariants": {"total": total, "broken": count, "share_broken": share}}
            for suspects, total, count, share in zip(
                _leading(ranking, model.names)[0],
                totals.tolist(),
                broken.tolist(),
                shares.round(4).tolist(),
                strict=True,
            )
        ]
        rows = np.flatnonzero(broken)
        for row, names, scores in zip(rows.tolist(), *_leading(blame.jaccard[rows], model.names), strict=True):
            jaccard = [{"metric": name, "score": score} for name, score in zip(names, scores, strict=False)]
            self.details[row]["invariants"].update(jaccard=jaccard, strain=strains[row])


def _leading(figures: np.ndarray, names: list[str]) -> tuple[list[list[str]], list[list[float]]]:
    """For each row, the metrics with the largest figures above 0, and those figures."""
    order = np.argsort(-figures, axis=1, kind="stable")[:, :SUSPECTS]
    largest = np.take_along_axis(figures, order, axis=1)
    named, counts = np.array(names, object)[order].tolist(), (largest > 0).sum(axis=1).tolist()
    return [row[:count] for row, count in zip(named, counts, strict=True)], largest.round(3).tolist()
