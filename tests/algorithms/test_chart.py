import json
import os
import subprocess
import sys

import numpy as np
import pytest

from tierwatch.algorithms import seasonal
from tierwatch.algorithms.chart.jolt import _quantile

# The chart is a long chain of small rules, so its slow twin is its own source, run by the interpreter.
SCRIPT = """
import json
import numpy as np
from tests.support.made import at, during, rhythm
from tierwatch.algorithms import chart, seasonal
from tierwatch.algorithms.chart import shares, strength
from tierwatch.detectors.days import calendar_of
times, counts = rhythm(16)
counts[during(times, at(3, 10), 3)] = 0
counts[during(times, at(5, 9), 2)] *= 5
counts[times > at(9)] *= 4
counts[during(times, at(7), 5)] = np.nan
minutes, starts = counts.reshape(1, -1, 60), times[::60].astype(float)
values, no = minutes.mean(axis=2), np.zeros((1, len(starts)), bool)
windows = chart.Windows(values, minutes.min(axis=2), minutes.max(axis=2), np.full(values.shape, 60.0), no)
calendar = chart.Calendar(starts, no[0], *calendar_of(starts, None))
history = np.full((1, seasonal.DAYS, 24, seasonal.FIELDS), np.nan, np.float32)
series = chart.Series(3600.0, True, False)
judged = chart.judge(np.zeros(1, chart.MEMORY), history, calendar, windows, series, chart.Tuning())
failed = np.where(judged[..., chart.VERDICT] == chart.ABOVE, values / 2, 1)
memory = np.zeros(1, shares.MEMORY).view(np.recarray)
by_share = shares.judge_shares(memory, failed, values, 0 * failed, no, no, 3600.0, 1.0, 86400.0)
sides, memory = np.tile(failed > 1, (12, 1)) * 1, np.zeros(12, strength.MEMORY).view(np.recarray)
tally = np.zeros((3, len(strength.STEPS)))
strengths = strength.strengths(memory, sides * 2.0, sides, sides < 0, 3600.0, tally[0], tally[1:])
print(json.dumps(np.column_stack([judged[0], by_share[0], strengths[0]]).tolist()))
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
    np.testing.assert_allclose(compiled, interpreted, rtol=1e-3, atol=1e-4)
    assert set(compiled[:, 4]) >= {0, 1, 2, 4, 5}
    assert (np.nanmax(np.abs(compiled), axis=0) > 0).all()


def test_the_quantile_is_numpys():
    rng = np.random.default_rng(0)
    for count in (1, 2, 7, 100, 528):
        values = rng.integers(20, size=count).astype(float)
        assert _quantile(values.copy(), count, 0.9) == np.quantile(values, 0.9, method="nearest")


MONDAY = 4 + 28


def history_of(days, rest_days=seasonal.WEEKEND):
    """Of the three weeks before `MONDAY`; `days` maps how many days before to (value, flagged)."""
    history = np.full((seasonal.DAYS, 1, seasonal.FIELDS), np.nan, np.float32)
    for back in range(1, 22):
        value, flagged = days.get(back, (3.0 if seasonal.is_rest_day(MONDAY - back, rest_days) else 10.0, 0))
        history[(MONDAY - back) % seasonal.DAYS] = value, value, value, flagged, 0, 0
    return history


def usual_after(days):
    return seasonal.usual(history_of(days), MONDAY, 0, seasonal.WEEKEND, False, np.empty((seasonal.FIELDS, 32)))[:3]


def test_faults_are_passed_over_until_they_are_a_habit():
    assert usual_after({}) == usual_after(dict.fromkeys((3, 4, 5), (0, 1))) == (10, 10, 10)
    assert usual_after(dict.fromkeys((3, 4, 5, 6), (0, 1)))[0] == 0
    assert usual_after(dict.fromkeys((7, 14), (50, 1))) == (10, 10, 10)
    assert usual_after(dict.fromkeys((7, 14, 21), (50, 1))) == (10, 50, 50)


@pytest.mark.parametrize("rest_days", [seasonal.WEEKEND, 0b0110000, 0b1000000, 0b1000100, 0b1110000])
def test_the_rest_days_are_learned_despite_an_outage(rest_days):
    assert seasonal.learn_week(history_of({6: (0, 1)}, rest_days), MONDAY, np.empty(32)) == rest_days


@pytest.mark.parametrize(("weeks", "learned"), [(1, seasonal.WEEKEND), (2, 0b0011000)])
def test_busy_days_are_a_kind_of_their_own_only_when_they_come_again(weeks, learned):
    days = {back: (50, 1) if back % 7 in (3, 4) else (10, 0) for back in range(1, 7 * weeks + 1)}
    history = history_of(dict.fromkeys(range(1, 22), (np.nan, 0)) | days)
    assert seasonal.learn_week(history, MONDAY, np.empty(32)) == learned
