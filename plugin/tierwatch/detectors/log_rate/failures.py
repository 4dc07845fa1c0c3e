"""Failed requests: their rate on a chart, and their share of the lines."""

import numpy as np

from tierwatch.algorithms import chart
from tierwatch.algorithms.chart import shares
from tierwatch.detectors.charts import Charts
from tierwatch.detectors.contract import Context
from tierwatch.detectors.log_rate.edges import Edges
from tierwatch.detectors.log_rate.judged import LOW_SCORE, Judged, failure_ranks
from tierwatch.detectors.records import Records
from tierwatch.features.blocks import State
from tierwatch.times import MINUTE, Grid

_SHARE_RISE = 1.5


class Failures:
    def __init__(self, context: Context, tuning: chart.Tuning) -> None:
        self._tuning, self._learn_until = tuning, context.learn_until
        self._rates = Charts(context, tuning, counts=True, upward_only=True)
        self._shares = Records(shares.MEMORY)

    def judge(
        self, run: Grid, attributes: np.ndarray, samples: np.ndarray, muted: np.ndarray, lines: Judged, edges: Edges
    ) -> Judged:
        failed, all_lines = edges.at_least(attributes[..., 0]), edges.at_least(lines.actual)
        usual_lines = np.maximum(lines.chart[..., chart.EXPECTED], 1e-9)
        verdict = lines.chart[..., chart.VERDICT]
        is_away = (verdict == chart.LEARNING) & (lines.chart[..., chart.LASTED] > 0)
        # Silence and surges move the failures with them, which says nothing of the failures.
        judged = self._rates.judge(run, failed, samples, muted | is_away | (verdict == chart.SILENCE))
        habit = np.clip(np.nan_to_num(judged[..., chart.EXPECTED] / usual_lines), 0, 1)
        follows_load = failed <= _SHARE_RISE * habit * all_lines
        judged[follows_load, chart.SCORE] = np.minimum(judged[follows_load, chart.SCORE], LOW_SCORE / 2)
        self._add_shares(run, failed, all_lines, habit, muted, judged)
        return Judged(attributes, judged, failure_ranks(failed, all_lines, judged))

    def end_day(self) -> None:
        """A chart of rises alone never learns that a level it accepted is over, so it starts again."""
        rows = self._shares.rows
        if len(misled := np.flatnonzero(rows["is_misled"])):
            self._rates.start_afresh(misled)
            rows["is_misled"][misled], rows["has_relearned"][misled] = 0, 1

    def keep(self, kept: np.ndarray) -> None:
        self._rates.keep(kept)
        self._shares.keep(kept)

    def save(self) -> State:
        return {"rates": self._rates.save(), "shares": self._shares.save()}

    def restore(self, state: State) -> None:
        self._rates.restore(state["rates"])
        self._shares.restore(state["shares"])

    def _add_shares(
        self, run: Grid, failed: np.ndarray, lines: np.ndarray, habit: np.ndarray, muted: np.ndarray, judged: np.ndarray
    ) -> None:
        """Where the share is past its limit, and by more than the rate is, it takes the rate's place."""
        counts = np.ascontiguousarray(failed * run.step / MINUTE), np.ascontiguousarray(lines * run.step / MINUTE)
        memories, learning = self._shares.grown_to(len(failed)), judged[..., chart.VERDICT] == chart.LEARNING
        # The share is still judged while its chart starts again.
        is_trained = np.arange(run.start, run.end, run.step) >= (self._learn_until or run.start)
        learning &= ~np.outer(memories.has_relearned > 0, is_trained)
        terms = float(run.step), self._tuning.sensitivity, self._tuning.accept_after
        by_share = shares.judge_shares(memories, *counts, habit, learning, muted, *terms)
        fires = by_share[..., shares.SCORE] >= np.maximum(judged[..., chart.SCORE], 1)
        for column, figures in (
            (chart.SCORE, by_share[fires, shares.SCORE]),
            (chart.LASTED, by_share[fires, shares.LASTED]),
            (chart.EXPECTED, (by_share[..., shares.USUAL] * lines)[fires]),
            (chart.UPPER, (by_share[..., shares.LIMIT] * lines)[fires]),
            (chart.OBSERVED, failed[fires]),
            (chart.VERDICT, chart.ABOVE),
            (chart.TEST, chart.BLIP),
        ):
            judged[fires, column] = figures
