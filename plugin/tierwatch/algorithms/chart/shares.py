"""Whether too many of a host's lines are failures, by how unlikely that is, even where lines are few."""

import math

import numpy as np

from tierwatch.algorithms.jit import kernel
from tierwatch.times import HOUR, MINUTE, WEEK

MEMORY = np.dtype([(name, "f8") for name in ("failed", "lines", "evidence", "most_evidence", "peak", "lasted")])
SCORE, USUAL, LIMIT, LASTED = range(4)

_EVIDENCE = 20.0  # a log likelihood ratio
_LEAST_SHARE = 0.02
_SEVERAL = 1.5  # failed lines
_ODDS = 12.0  # of a failure in a fault, against the usual odds
_CALM_HALF_LIFE = HOUR  # so that neither a past fault nor a day of stray failures makes the next one an incident
_MOST_LINES = 2 / MINUTE  # failures come in bursts, so more lines than this a second are no more evidence


@kernel
def judge_shares(
    memories: np.ndarray,
    failed: np.ndarray,
    lines: np.ndarray,
    habit: np.ndarray,
    learning: np.ndarray,
    muted: np.ndarray,
    window: float,
    sensitivity: float,
    accept_after: float,
) -> np.ndarray:
    """Page's cumulative sum. Shapes (series, window): counts, and the share that this hour is known for.

    Returns shape (series, window, 4). A window with a share under its `LIMIT` is evidence against a fault.
    """
    judged = np.zeros((failed.shape[0], failed.shape[1], 4))
    calm_fading = 0.5 ** (window / _CALM_HALF_LIFE)
    for row in range(len(memories)):
        memory = memories[row]
        for column in range(failed.shape[1]):
            count, result = lines[row, column], judged[row, column]
            if not count > 0:
                memory.evidence *= calm_fading
                continue
            share = failed[row, column] / count
            result[USUAL] = max(memory.failed / max(memory.lines, 1), habit[row, column])
            usual = min(max(result[USUAL], _LEAST_SHARE), 0.99)
            against = math.log(1 + usual * (_ODDS - 1))
            result[LIMIT] = against / math.log(_ODDS)
            gained = min(count, _MOST_LINES * window) * (share * math.log(_ODDS) - against)
            limit = max(_EVIDENCE, 1.5 * memory.most_evidence)
            evidence = memory.evidence * (1.0 if gained > 0 else calm_fading) + gained
            # The first lines have no usual share to be unlike.
            memory.evidence = min(max(0.0, evidence), 2 * limit) if memory.lines else 0.0
            if gained > 0 and not learning[row, column]:
                # A single line may carry a fault on, but must not be what is quoted of it.
                most = 1.0 if failed[row, column] < _SEVERAL else math.inf
                result[SCORE], result[LASTED] = min(memory.evidence / limit * sensitivity, most), memory.lasted
            if muted[row, column]:
                memory.evidence = 0
                continue
            if memory.evidence >= limit and not learning[row, column]:
                memory.lasted += window
                if memory.lasted >= accept_after:
                    memory.failed, memory.evidence, memory.lasted = share * memory.lines, 0, 0
                continue
            # A climb is harmless only if it comes back to nothing without having reached the limit.
            memory.peak = max(memory.peak, memory.evidence)
            if learning[row, column]:
                memory.evidence = min(memory.evidence, limit / 2)
            fading = 0.5 ** (window / WEEK)
            if memory.evidence == 0:
                harmless = 0.0 if memory.lasted else min(memory.peak, 2 * _EVIDENCE)
                memory.most_evidence, memory.peak, memory.lasted = max(memory.most_evidence * fading, harmless), 0, 0
            memory.failed, memory.lines = memory.failed * fading + failed[row, column], memory.lines * fading + count
    return judged
