"""Whether too many of a host's lines are failures, by how unlikely that is, even where lines are few."""

import math

import numpy as np

from tierwatch.algorithms.chart.state import Memory
from tierwatch.algorithms.jit import kernel
from tierwatch.times import HOUR, MINUTE, WEEK

MEMORY = np.dtype(
    [
        *[(name, "f8") for name in ("failed", "lines", "evidence", "most_evidence", "peak", "lasted")],
        # Whether a fault has lasted long enough to be learned, the share before it, and the evidence of its end.
        *[(name, "f8") for name in ("is_long", "share_before", "relief")],
        # Whether the habits that are given still hold such a fault, and whether they have ever been learned anew.
        *[(name, "f8") for name in ("is_misled", "has_relearned")],
    ]
)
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
            weight = min(count, _MOST_LINES * window)
            if memory.is_long and not muted[row, column]:
                _watch_for_recovery(memory, share, weight, habit[row, column])
            result[USUAL] = max(memory.failed / max(memory.lines, 1), 0.0 if memory.is_misled else habit[row, column])
            against = _against(result[USUAL])
            result[LIMIT] = against / math.log(_ODDS)
            gained = weight * (share * math.log(_ODDS) - against)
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
                if memory.lasted >= accept_after / 2 and not memory.is_long:
                    memory.is_long, memory.share_before = 1, memory.failed / memory.lines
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


@kernel
def _against(usual_share: float) -> float:
    """What each line takes from the evidence of a fault."""
    return math.log(1 + min(max(usual_share, _LEAST_SHARE), 0.99) * (_ODDS - 1))


@kernel
def _watch_for_recovery(memory: Memory, share: float, weight: float, habit: float) -> None:
    """A fault that lasts is accepted as the usual share. Once it is over it must not be, or its return is missed."""
    against = _against(memory.share_before)
    # The same sum as for a fault, the other way.
    memory.relief = max(0.0, memory.relief + weight * (against - share * math.log(_ODDS)))
    if memory.relief >= _EVIDENCE:
        memory.failed = min(memory.failed, memory.share_before * memory.lines)
        memory.is_misled = max(memory.is_misled, habit * math.log(_ODDS) > against)
        memory.is_long = memory.relief = 0
