"""`auto_parm` on the test process of Davis, Lee and Rodriguez-Yam, its speed beside ruptures, and overloaded queues."""

import heapq
import math

import numpy as np

from benchmarks.common import timed
from tierwatch.algorithms import auto_parm
from tierwatch.config.schema import Config
from tierwatch.documents import period_of
from tierwatch.engine import analyze
from tierwatch.files.sources import DocumentSource
from tierwatch.times import DAY, HOUR, MINUTE, to_iso

_START = 1_780_012_800
_OVERLOAD, _END = _START + 10 * DAY, _START + 14 * DAY


def three_regimes(seed: int, n: int = 1024) -> np.ndarray:
    noise, y = np.random.default_rng(seed).normal(size=n), np.zeros(n)
    for t in range(n):
        first, second = (0.9, 0) if t < n // 2 else (1.69, -0.81) if t < 3 * n // 4 else (1.32, -0.81)
        y[t] = first * y[t - 1] + second * y[t - 2] + noise[t]
    return y


def found_both_breaks(seed: int) -> bool:
    found = auto_parm(three_regimes(seed)).breakpoints
    return len(found) == 2 and abs(found[0] - 512) <= 40 and abs(found[1] - 768) <= 40


def queue(seed: int, slots: int, later_load: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Arrivals, waits and runs, first come first served, at 80% load with a daily rhythm until the overload."""
    random, minutes = np.random.default_rng(seed), np.arange(_START, _END, MINUTE)
    load = np.where(minutes < _OVERLOAD, 0.8, later_load) * (1 + 0.25 * np.sin(2 * np.pi * minutes / DAY))
    arrivals = np.repeat(minutes, random.poisson(load * slots * MINUTE / HOUR))
    runs, free, waits = random.lognormal(math.log(HOUR) - 0.32, 0.8, len(arrivals)), [0.0] * slots, []
    for arrival, run in zip(arrivals, runs, strict=True):
        waits.append(max(free[0] - arrival, 5))
        heapq.heapreplace(free, arrival + waits[-1] + run)
    return arrivals, np.array(waits), runs


def overloads(later_load: float) -> None:
    config, hours, opened, errors = Config(detectors={"jobs": False}), [], 0, []
    for seed, slots in enumerate((10, 20, 40, 60, 100), 101):
        arrivals, waits, runs = queue(seed, slots, later_load)
        stream = config.stream("jobs", kind="jobs")
        source, ends = DocumentSource(stream), arrivals + waits + runs
        source.add(
            {
                "@timestamp": to_iso(end),
                "job": {"ce": "ce", "duration": {"scheduled": float(wait), "running": float(run)}},
            }
            for end, wait, run in zip(ends, waits, runs, strict=True)
            if end < _END
        )
        told = []
        for kind, document in analyze(config, [(stream, source)]):
            opened += kind == "incidents"
            if forecast := document["tierwatch"].get("workload", {}).get("forecast_wait"):
                told.append((period_of(document).end, forecast))
        hours += [(now - _OVERLOAD) / HOUR for now, _ in told if now > _OVERLOAD][:1]
        for now, forecast in told:
            if now + DAY < _END:
                latest, actual = (
                    waits[(ends < now) & (ends >= now - HOUR)].mean(),
                    np.interp(now + DAY, arrivals, waits),
                )
                errors.append([abs(forecast / actual - 1), abs(latest / actual - 1)])
    print(f"load {later_load}: {opened} incidents on 5 queues, after {np.round(hours).tolist()} h")
    if later_load > 1:
        print(
            "  median error of tomorrow's wait: forecast {:.0%}, the latest wait {:.0%}".format(
                *np.median(errors, axis=0)
            )
        )


if __name__ == "__main__":
    import ruptures

    for later_load in (0.8, 1.1, 1.3, 2.0):
        overloads(later_load)
    print(f"exactly the two breaks in {sum(map(found_both_breaks, range(100)))} of 100 runs")
    y = three_regimes(0, 2000)
    own, _ = timed(lambda: auto_parm(y), 3)
    peer, _ = timed(lambda: ruptures.Pelt("ar", params={"order": 4}, jump=1).fit(y).predict(pen=6 * math.log(2000)))
    print(
        f"n = 2,000: {own:.2f} s at orders up to 20; Pelt at order 4 takes {peer:.1f} s, {peer / own:.0f} times as long"
    )
