"""`auto_parm` on the test process of Davis, Lee and Rodriguez-Yam, and its speed beside ruptures."""

import math

import numpy as np

from benchmarks.common import timed
from tierwatch.algorithms import auto_parm


def three_regimes(seed: int, n: int = 1024) -> np.ndarray:
    noise, y = np.random.default_rng(seed).normal(size=n), np.zeros(n)
    for t in range(n):
        first, second = (0.9, 0) if t < n // 2 else (1.69, -0.81) if t < 3 * n // 4 else (1.32, -0.81)
        y[t] = first * y[t - 1] + second * y[t - 2] + noise[t]
    return y


def found_both_breaks(seed: int) -> bool:
    found = auto_parm(three_regimes(seed)).breakpoints
    return len(found) == 2 and abs(found[0] - 512) <= 40 and abs(found[1] - 768) <= 40


if __name__ == "__main__":
    import ruptures

    print(f"exactly the two breaks in {sum(map(found_both_breaks, range(100)))} of 100 runs")
    y = three_regimes(0, 2000)
    own, _ = timed(lambda: auto_parm(y), 3)
    peer, _ = timed(lambda: ruptures.Pelt("ar", params={"order": 4}, jump=1).fit(y).predict(pen=6 * math.log(2000)))
    print(
        f"n = 2,000: {own:.2f} s at orders up to 20; Pelt at order 4 takes {peer:.1f} s, {peer / own:.0f} times as long"
    )
