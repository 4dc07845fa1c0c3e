"""Jobs that die of their user's mistake, and say nothing of the CE."""

from collections.abc import Mapping

import numpy as np

from tierwatch.detectors.jobs.habits import MOST_FROM_ONE, USER, Habits, leading_user
from tierwatch.source import ALL
from tierwatch.times import HOUR

_FEWEST = 5
_WORKED_LATELY = 2 * HOUR


def failed_trials(
    sample: np.ndarray, died: np.ndarray, ces: np.ndarray, habits: Mapping[str, Habits], now: int
) -> np.ndarray:
    """Which of a window's jobs are those of one newcomer, none of whose jobs has worked, on CEs that work for others.

    A known user is never excused: when only one VO's jobs begin to die, the site may well have broken them.
    """
    excused = np.zeros(len(died), bool)
    if np.count_nonzero(died) < _FEWEST or ALL not in habits:
        return excused
    user, share = leading_user(sample[died, USER])
    theirs = sample[:, USER] == user
    if not user or share < MOST_FROM_ONE or not died[theirs].all() or user in habits[ALL].until(now)[:, USER]:
        return excused
    for ce in set(ces[theirs].tolist()):
        if now - habits.get(ce, habits[ALL]).last_worked(now) <= _WORKED_LATELY:
            excused |= theirs & (ces == ce)
    return excused
