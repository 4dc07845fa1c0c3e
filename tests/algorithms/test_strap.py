import math

import numpy as np
import pytest
from sklearn.cluster import affinity_propagation as sklearn_affinity

from benchmarks.datasets import kdd
from tierwatch.algorithms import StrAP, affinity_propagation, page_hinkley
from tierwatch.algorithms.affinity import squared_distances, weighted_affinity_propagation
from tierwatch.algorithms.affinity_messages import pass_messages
from tierwatch.algorithms.strap import accuracy, purity
from tierwatch.worker import codec


def blobs(size, centres=5, seed=0):
    random = np.random.default_rng(seed)
    labels = random.integers(centres, size=size)
    return 10 * random.normal(size=(centres, 3))[labels] + random.normal(size=(size, 3)), labels


def similarities(points):
    return -((points[:, None] - points) ** 2).sum(axis=2)


def dense_messages(similarity, damping, iterations):
    """Frey and Dueck's updates, on whole matrices."""
    rows, R, A = np.arange(len(similarity)), np.zeros_like(similarity), np.zeros_like(similarity)
    for _ in range(iterations):
        offers = A + similarity
        best, ordered = offers.argmax(axis=1), np.sort(offers, axis=1)
        new = similarity - ordered[:, -1:]
        new[rows, best] = similarity[rows, best] - ordered[:, -2]
        R = damping * R + (1 - damping) * new
        support = np.where(np.eye(len(R), dtype=bool), R, np.maximum(R, 0))
        new = support.sum(axis=0) - support
        A = damping * A + (1 - damping) * np.where(np.eye(len(R), dtype=bool), new, np.minimum(new, 0))
    return (A + R).diagonal() > 0


@pytest.mark.parametrize("iterations", [3, 10, 40])
def test_sparse_messages_agree_with_dense_ones(iterations):
    similarity = similarities(blobs(80)[0])
    np.fill_diagonal(similarity, -60.0)
    chosen, _, _ = pass_messages(similarity, np.full(80, -60.0), np.ones(80), 0.7, iterations, 1000)
    assert chosen.tolist() == dense_messages(similarity, 0.7, iterations).tolist()


def test_squared_distances_agree_with_numpy():
    points = blobs(30)[0]
    np.testing.assert_allclose(squared_distances(points, points), -similarities(points))


@pytest.mark.parametrize("seed", range(4))
def test_affinity_propagation_agrees_with_scikit_learn(seed):
    similarity = similarities(blobs(200, seed=seed)[0])
    exemplars, labels = sklearn_affinity(similarity, damping=0.7, random_state=0)
    found = affinity_propagation(similarity, damping=0.7)
    assert (found.exemplars.tolist(), found.labels.tolist()) == (exemplars.tolist(), labels.tolist())


def test_identical_items_are_one_cluster():
    assert affinity_propagation(np.zeros((8, 8))).labels.tolist() == [0] * 8


def test_a_run_that_does_not_converge_says_so_and_still_clusters():
    found = affinity_propagation(similarities(np.array([[0.0], [1], [2], [50], [51]])), max_iter=1)
    assert not found.converged
    assert found.labels.tolist() == [0, 0, 0, 1, 1]


def test_weights_stand_for_copies():
    points, weights = np.array([[0.0], [1], [2], [9]]), [1, 1, 30, 2]
    folded = weighted_affinity_propagation(points, weights, penalty=20)
    unfolded = weighted_affinity_propagation(np.repeat(points, weights, axis=0), penalty=20)
    assert (
        points[folded.exemplars].tolist()
        == np.repeat(points, weights, axis=0)[unfolded.exemplars].tolist()
        == [[2], [9]]
    )


@pytest.mark.parametrize(("threshold", "factor"), [("fixed", 8.0), ("mean", 5.0), ("onset", 5.0)])
def test_page_hinkley_agrees_with_its_definition(threshold, factor):
    values = np.random.default_rng(0).normal(np.repeat([2.0, 0.5], 150), 0.1)
    means = np.cumsum(values) / np.arange(1, 301)
    sums = np.cumsum(values - means + page_hinkley.TOLERANCE)
    gaps = np.maximum.accumulate(sums) - sums
    onsets = np.maximum.accumulate(np.where(np.append(0, gaps[:-1]) == 0, np.arange(300), 0))
    expected = gaps > factor * {"fixed": 1, "mean": means, "onset": means[onsets]}[threshold]
    state = np.zeros(page_hinkley.STATE)
    fired = [page_hinkley.observe(state, value, page_hinkley.THRESHOLDS.index(threshold), factor) for value in values]
    assert fired == expected.tolist()
    assert 150 < fired.index(True) < 165


def test_the_weighted_spread_is_the_standard_deviation_for_steady_arrivals():
    distances = np.arange(6.0)
    assert page_hinkley.weighted_spread(distances, np.ones(6)) == pytest.approx(distances.std())
    assert page_hinkley.weighted_spread(distances, np.full(6, math.e)) == pytest.approx(distances.std() * 2**0.5)


@pytest.mark.parametrize("adaptive", [False, True])
def test_absorbing_agrees_with_its_slow_twin(adaptive):
    X, _ = blobs(900)
    model = StrAP(initial=100, reservoir=1000, window=50, fit=2, restart="size", adaptive=adaptive)
    model.learn_many(X[:100])
    clusters, expected = [{**vars(found), "gain": 0} for found in model.exemplars], []
    for now, x in enumerate(X[100:], 100):
        own = min(clusters, key=lambda cluster: ((x - cluster["point"]) ** 2).sum())
        square = ((x - own["point"]) ** 2).sum()
        expected.append(own["position"] if square <= model.epsilon**2 else -1)
        if expected[-1] >= 0:
            kept, n = 50 / (50 + now - own["visited"]), own["weight"]
            own.update(
                weight=n * (kept + 1 / (n + 1)), distortion=own["distortion"] * kept + n / (n + 1) * square, visited=now
            )
            own["gain"] = own["gain"] and own["gain"] + square - ((x - X[own["rival"]]) ** 2).sum()
            if own["gain"] <= 0:
                own.update(rival=now, gain=square)
            if adaptive and own["gain"] > 5 * model.epsilon**2:
                own.update(position=own["rival"], point=X[own["rival"]], gain=0)
    assert model.learn_many(X[100:]).tolist() == expected
    assert -1 in expected
    np.testing.assert_allclose(
        [(e.weight, e.distortion) for e in model.exemplars], [(c["weight"], c["distortion"]) for c in clusters]
    )


@pytest.mark.parametrize("restart", ["size", "fixed", "mean", "onset", "rate"])
def test_a_new_cluster_is_taken_up_and_an_old_one_forgotten(restart):
    old, new = blobs(1500, 2)[0], blobs(3000, 1, seed=5)[0] + 200
    model = StrAP(restart=restart, window=200)
    assigned = model.learn_many(np.vstack([old, new, new + 300]))
    # `rate` rebuilds on the first few dozen outliers, which leaves the cluster's rim to the reservoir.
    assert (assigned[2500:4500] >= 1500).mean() > (0.9 if restart == "rate" else 0.98)
    assert all(exemplar.position >= 1500 for exemplar in model.exemplars)


@pytest.mark.parametrize(("restart", "factor"), [("fixed", 30), ("mean", 30), ("onset", 30), ("rate", 12)])
def test_page_hinkley_rebuilds_after_a_change_and_not_before(restart, factor):
    random = np.random.default_rng(0)
    steady = random.normal(size=(6000, 3))
    steady[::60] = random.uniform(-40, 40, (100, 3))
    model = StrAP(reservoir=3000, restart=restart, factor=factor, scale=(6, 3000))
    model.learn_many(steady)
    assert model.restarts == 0
    assigned = model.learn_many(random.normal(100, 1, (400, 3)))
    assert model.restarts == 1
    assert (assigned[150:] >= 6000).all()


def test_calls_and_restarts_continue_the_stream():
    X = np.vstack([blobs(1200)[0], blobs(1200, seed=3)[0]])
    model, parts = StrAP(), []
    for part in np.array_split(X, 37):
        parts.append(model.learn_many(part))
        state, model = codec.encode(model.save()), StrAP()
        model.restore(codec.decode(state))
    assert np.concatenate(parts).tolist() == StrAP().learn_many(X).tolist()


def test_a_stream_that_starts_with_identical_items_still_learns():
    X, labels = blobs(3000)
    assigned = StrAP().learn_many(np.vstack([np.full((1000, 3), 500.0), X]))
    assert (assigned[-1000:] >= 0).mean() > 0.95
    assert purity(assigned, np.append(np.full(1000, 9), labels)) > 0.9


def test_kdd_at_the_defaults(data_dir):
    X, labels = kdd(data_dir)
    model, parts, clusters, sizes = StrAP(), [], [], []
    for part in np.array_split(X, 100):
        parts.append(model.learn_many(part))
        clusters.append(len(model.exemplars))
        sizes.append(len(codec.encode(model.save())))
    assigned = np.concatenate(parts)
    assert accuracy(assigned, labels) >= 0.99
    assert (assigned < 0).mean() <= 0.015
    assert np.mean(clusters) <= 250
    assert max(sizes[50:]) < 1.5 * max(sizes[:50])
