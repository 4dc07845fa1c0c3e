"""eGFC under its paper's protocol: the whole data scaled and charted at once, then shuffled."""

import numpy as np

from benchmarks.common import DATA
from benchmarks.datasets import nasa_files, read_rows
from tierwatch.algorithms.egfc import EGFC, PAPER
from tierwatch.algorithms.window_attributes import attributes, flat_classes

WINDOWS = (5, 15, 30, 60)


def protocol(counts: np.ndarray, minutes: int, shuffles: int = 5, **settings) -> tuple[float, float, float]:
    """Mean accuracy, mean number of rules, and the share of the majority class."""
    X = attributes(counts[: len(counts) // minutes * minutes].reshape(-1, minutes))
    y = flat_classes((X[:, 0] - X[:, 0].mean()) / X[:, 0].std())
    X = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    results = []
    for seed in range(shuffles):
        order, model = np.random.default_rng(seed).permutation(len(X)), EGFC(**settings)
        results.append(((model.learn_many(X[order], y[order]) == y[order]).mean(), model.mean_rules, len(model.rules)))
    accuracy, mean_rules, last_rules = np.mean(results, axis=0)
    return accuracy, max(mean_rules, last_rules), np.bincount(y).max() / len(y)


def nasa_runs(data, **settings) -> dict[int, np.ndarray]:
    """By window length, averaged over the two months."""
    months = [np.array([float(row[1]) for row in read_rows(path)]) for path in nasa_files(data)]
    return {minutes: np.mean([protocol(month, minutes, **settings) for month in months], axis=0) for minutes in WINDOWS}


if __name__ == "__main__":
    for name, settings in (("default", {}), ("as published", PAPER)):
        runs = nasa_runs(DATA, **settings)
        for minutes, figures in (*runs.items(), ("mean", np.mean(list(runs.values()), axis=0))):
            print("{}, {}: accuracy {:.1%}, {:.1f} rules, majority class {:.1%}".format(name, minutes, *figures))
