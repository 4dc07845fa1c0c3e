"""W(t): the running time of the jobs that wait, plus what remains of those that run."""

import math

import numpy as np

from tierwatch.algorithms.jit import kernel


@kernel
def add_backlog(
    backlog: np.ndarray,
    rows: np.ndarray,
    arrived: np.ndarray,
    started: np.ndarray,
    ended: np.ndarray,
    origin: float,
    step: float,
) -> None:
    """Add each job to its row of `backlog`, whose column i is the instant `origin + i * step`."""
    for job in range(len(rows)):
        first = max(0, math.floor((arrived[job] - origin) / step) + 1)
        for column in range(first, min(backlog.shape[1], math.ceil((ended[job] - origin) / step))):
            backlog[rows[job], column] += ended[job] - max(started[job], origin + column * step)
