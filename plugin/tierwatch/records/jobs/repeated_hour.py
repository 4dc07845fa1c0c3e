"""Which of the two readings is meant, for a job's times in the hour that is lived twice in autumn."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from itertools import pairwise, product

import numpy as np

from tierwatch.times import MINUTE

_QUARTER = 15 * MINUTE
_OUT_OF_ORDER = 5 * MINUTE
_STRAY_SHARE = 0.01


def to_other_reading(instants: np.ndarray, zone: tzinfo) -> np.ndarray:
    """The seconds from each instant to the other at which the clock shows the same; 0 where there is none."""

    def shift(quarter: float) -> float:
        try:
            moment = datetime.fromtimestamp(quarter * _QUARTER, zone)
            return moment.replace(fold=1 - moment.fold).timestamp() - moment.timestamp()
        except (ValueError, OverflowError):
            return 0.0

    quarters, which = np.unique(np.nan_to_num(instants).ravel() // _QUARTER, return_inverse=True)
    return np.array([shift(quarter) for quarter in quarters.tolist()])[which].reshape(instants.shape)


def settle(early: np.ndarray, late: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """Each time as one of its two readings. Rows are jobs as listed; columns their steps, up to start and end.

    The first of these that tells decides: the order of a job's steps; its elapsed time; the order of the rows; the
    shortest wait; the usual running time. Jobs that nothing tells of take turns, so that neither hour is left empty.
    """
    is_open = late > early
    by_rows = np.column_stack([_by_order(*pair) for pair in zip(early.T, late.T, strict=True)])
    if np.isnan(by_rows).all() and not (early > late[is_open].max()).any():
        by_rows = early  # the file may have been written before the clock went back
    runs = (early[:, -1] - early[:, -2])[~is_open[:, -2:].any(axis=1)]
    usual = float(np.median(runs[runs >= 0])) if (runs >= 0).any() else np.nan
    settled = early.copy()
    for turn, row in enumerate(np.flatnonzero(is_open.any(axis=1)).tolist()):
        choices = [(a, b) if b > a else (a,) for a, b in zip(early[row].tolist(), late[row].tolist(), strict=True)]
        readings = list(product(*choices))[:: -1 if turn % 2 else 1]
        doubts = [_doubts(times, float(elapsed[row]), by_rows[row].tolist(), usual) for times in readings]
        settled[row] = readings[doubts.index(min(doubts))]
    return settled


def _doubts(times: Sequence[float], elapsed: float, by_rows: Sequence[float], usual: float) -> tuple[float, ...]:
    *before, ended = times
    run = ended - before[-1]
    steps = [time for time in times if time == time]
    waited = [time for time in before if time == time] if run == run else steps
    doubts = (
        sum(later < earlier for earlier, later in pairwise(steps)),
        run < elapsed - MINUTE,
        abs(run - elapsed),  # a suspended job's run is the longer
        sum(abs(time - told) > 0 for time, told in zip(times, by_rows, strict=True)),
        waited[-1] - waited[0] if waited else 0.0,
        max(run, usual, 1.0) / max(min(run, usual), 1.0) if run == run and usual == usual else 0.0,
    )
    return tuple(doubt if doubt == doubt else 0.0 for doubt in doubts)


def _by_order(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """The readings of a column that the rows are sorted by, either way, and that steps back once; else NaN."""
    told = np.full(len(early), np.nan)
    rows = np.flatnonzero(~np.isnan(early))
    if np.sign(np.diff(early[rows])).sum() < 0:
        rows = rows[::-1]
    strays = (np.diff(early[rows]) < -_OUT_OF_ORDER).sum() - 1
    repeated = rows[late[rows] > early[rows]]
    steps_back = np.flatnonzero(np.diff(early[repeated]) < -_OUT_OF_ORDER)
    if len(steps_back) == 1 and strays <= _STRAY_SHARE * len(rows):
        first, second = np.split(repeated, steps_back + 1)
        told[first], told[second] = early[first], late[second]
    return told
