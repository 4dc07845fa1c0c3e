"""StrAP on KDD'99 beside its paper's baseline and river's DBSTREAM; affinity propagation beside scikit-learn's."""

import warnings

import numpy as np
from river.cluster import DBSTREAM
from sklearn.cluster import affinity_propagation as sklearn_affinity

from benchmarks.common import DATA, timed
from benchmarks.datasets import kdd
from tierwatch.algorithms.affinity import Clustering, affinity_propagation, squared_distances
from tierwatch.algorithms.strap import PAPER, StrAP, accuracy, purity


def k_medoids(points: np.ndarray, weights: np.ndarray, distortions: np.ndarray, penalty: float) -> Clustering:
    """In place of affinity propagation, with about as many clusters: the best of five random starts."""
    costs, random, tries = squared_distances(points, points) * weights[:, None], np.random.default_rng(0), []
    distinct = np.unique(points, axis=0, return_index=True)[1]
    for _ in range(5):
        medoids = random.choice(distinct, min(100, len(distinct)), replace=False)
        for _ in range(5):
            labels = costs[:, medoids].argmin(axis=1)
            members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
            medoids = np.array([own[costs[np.ix_(own, own)].sum(axis=0).argmin()] for own in members])
        tries.append((costs[:, medoids].min(axis=1).sum(), medoids))
    medoids = min(tries, key=lambda found: found[0])[1]
    return Clustering(medoids, costs[:, medoids].argmin(axis=1))


def stream(X: np.ndarray, **settings) -> tuple[np.ndarray, float]:
    model, parts, clusters = StrAP(**settings), [], []
    for part in np.array_split(X, 100):
        parts.append(model.learn_many(part))
        clusters.append(len(model.exemplars))
    return np.concatenate(parts), float(np.mean(clusters))


def by_dbstream(X: np.ndarray) -> None:
    model = DBSTREAM()
    for row in X:
        item = dict(enumerate(row.tolist()))
        model.learn_one(item)
        model.predict_one(item)


def compare_affinity(name: str, points: np.ndarray) -> None:
    similarity = -squared_distances(points, points)
    own, found = timed(lambda: affinity_propagation(similarity), 5)
    with warnings.catch_warnings(action="ignore"):
        other, (exemplars, _, rounds) = timed(
            lambda: sklearn_affinity(similarity, return_n_iter=True, random_state=0), 5
        )
    print(
        f"affinity propagation on {name}: {other / own:.1f} times as fast as scikit-learn; "
        f"converged: {found.converged} and {rounds < 200}; same: {found.exemplars.tolist() == exemplars.tolist()}"
    )


if __name__ == "__main__":
    X, labels = kdd(DATA)
    stream(X[:5000])
    rates = {}
    for name, settings in (("default", {}), ("as published", PAPER), ("k-medoids", {**PAPER, "clusterer": k_medoids})):
        seconds, (assigned, clusters) = timed(lambda settings=settings: stream(X, **settings))
        rates[name] = len(X) / seconds
        print(
            f"{name}: accuracy {accuracy(assigned, labels):.2%}, purity {purity(assigned, labels):.1%}, "
            f"outliers {(assigned < 0).mean():.2%}, {clusters:.0f} clusters, {seconds:.1f} s"
        )
    peer = len(X) / timed(lambda: by_dbstream(X))[0]
    print(f"{rates['default']:,.0f} items a second, {rates['default'] / peer:.0f} times DBSTREAM's {peer:,.0f}")
    random = np.random.default_rng(0)
    cloud = random.normal(size=(1000, 5))
    compare_affinity("one cloud", cloud)
    compare_affinity("20 tight clouds", cloud + 10 * random.normal(size=(20, 5))[random.integers(20, size=1000)])
