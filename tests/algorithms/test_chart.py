import json
import os
import subprocess
import sys

import numpy as np

from tierwatch.algorithms import seasonal

# The chart is a long chain of small rules, so its slow twin is its own source, run by the interpreter.
SCRIPT = """
import json
import numpy as np
from tests.support.made import at, during, rhythm
from tierwatch.algorithms import chart, seasonal
times, counts = rhythm(16)
counts[during(times, at(3, 10), 3)] = 0
counts[during(times, at(5, 9), 2)] *= 5
counts[times > at(9)] *= 4
counts[during(times, at(7), 5)] = np.nan
values = counts.reshape(1, -1, 60).mean(axis=2)
no = np.zeros(values.shape, bool)
windows = chart.Windows(times[::60].astype(float), values, np.full(values.shape, 60.0), no, no)
state = np.zeros((1, chart.SCALARS)), np.zeros((1, 3, 2, 3)), np.zeros((1, chart.RECENT))
history = np.full((1, seasonal.DAYS, 24, 4), np.nan, np.float32)
print(json.dumps(chart.judge(*state, history, windows, chart.Series(3600.0, True, False), chart.Tuning()).tolist()))
"""


def test_the_compiled_chart_agrees_with_the_interpreted_one(request):
    compiled, interpreted = (
        np.array(
            json.loads(
                subprocess.check_output(
                    [sys.executable, "-c", SCRIPT],
                    cwd=request.config.rootpath,
                    env={**os.environ, "NUMBA_DISABLE_JIT": flag},
                )
            )
        )
        for flag in "01"
    )
    np.testing.assert_allclose(compiled, interpreted, rtol=1e-3, atol=1e-6)
    assert set(compiled[0, :, 4]) >= {0, 1, 2, 4, 5}


def usual_after(days):
    """Of Monday the 28th day; `days` maps how many days before to (value, flagged)."""
    history, today = np.full((seasonal.DAYS, 1, 4), np.nan, np.float32), 4 + 28
    for back in range(1, 22):
        value, flagged = days.get(back, (3.0 if seasonal.is_weekend(today - back) else 10.0, 0))
        history[(today - back) % seasonal.DAYS] = value, value, value, flagged
    return seasonal.usual(history, today, 0, np.empty((4, 32)))[:3]


def test_faults_are_passed_over_until_they_are_a_habit():
    assert usual_after({}) == usual_after(dict.fromkeys((3, 4, 5), (0, 1))) == (10, 10, 10)
    assert usual_after(dict.fromkeys((3, 4, 5, 6), (0, 1)))[0] == 0
    assert usual_after(dict.fromkeys((7, 14), (50, 1))) == (10, 10, 10)
    assert usual_after(dict.fromkeys((7, 14, 21), (50, 1))) == (10, 50, 50)
