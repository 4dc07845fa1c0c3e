"""Whether a gauge that always moves has stopped at one value. Zero is for the silence test."""

import math

from tierwatch.algorithms.chart.state import Memory, Series, Tuning, Window
from tierwatch.algorithms.jit import kernel
from tierwatch.times import HOUR

_CHANCE = 1e-9


@kernel
def is_stuck(memory: Memory, window: Window, learning: bool, series: Series, tuning: Tuning) -> bool:
    """It must be too long for chance, by how often readings repeat, and far longer than any harmless repeat."""
    repeats = window.value != 0 and window.lowest == window.highest == memory.reading
    memory.reading = window.highest if window.lowest == window.highest else math.nan
    memory.longest_unchanged *= 0.5 ** (series.window / tuning.half_life)
    chance = ((memory.repeats + 1) / (memory.readings + 2)) ** (memory.unchanged / series.window)
    too_long = memory.unchanged >= max(HOUR, tuning.quiet_factor * memory.longest_unchanged) and chance < _CHANCE
    if repeats and memory.unchanged < tuning.accept_after:
        memory.unchanged += series.window
        if learning:
            memory.longest_unchanged = max(memory.longest_unchanged, memory.unchanged)
        return too_long and not learning
    # A fault teaches only so much that the same fault would page again.
    is_fault = too_long and not repeats
    harmless = memory.unchanged / (2 * tuning.quiet_factor if is_fault else 1)
    memory.longest_unchanged = max(memory.longest_unchanged, harmless)
    memory.repeats += harmless / series.window
    memory.readings += harmless / series.window + 1
    memory.unchanged = 0
    return False
