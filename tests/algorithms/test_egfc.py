import math

import numpy as np
import pytest

from benchmarks.egfc import nasa_runs
from tierwatch.algorithms import EGFC
from tierwatch.algorithms.egfc import PAPER


def slow_egfc(X, y, rho, merge_distance, max_idle, min_dispersion, max_dispersion):
    """The paper's steps on a list of rules."""
    rules, predicted, last_mean = [], [], 0
    for x, label in zip(X, y, strict=True):
        for rule in rules:
            rule["exponent"] = (((x - rule["mu"]) / rule["sigma"]) ** 2).max() / 2
        labelled = [rule for rule in rules if rule["label"]]
        predicted.append(min(labelled, key=lambda rule: rule["exponent"])["label"] if labelled else 0)
        active = [rule for rule in rules if rule["exponent"] < -math.log(rho)]
        for rule in rules:
            rule["idle"] += 1
        for rule in active:
            rule["idle"], rule["label"] = 0, rule["label"] or label
        if fitting := [rule for rule in active if label in (0, rule["label"])]:
            rule = min(fitting, key=lambda rule: rule["exponent"])
            rule["n"] += 1
            gap, share = x - rule["mu"], 1 / rule["n"]
            rule["sigma"] = np.sqrt((1 - share) * rule["sigma"] ** 2 + share * gap**2).clip(
                min_dispersion, max_dispersion
            )
            rule["mu"] = rule["mu"] + share * gap
        else:
            rules.append({"mu": x, "sigma": np.full(len(x), max_dispersion), "label": label, "n": 1, "idle": 0})
        mean = np.mean([rule["sigma"] for rule in rules])
        rho, last_mean = min(max(rho * mean / (last_mean or mean), 1e-9), 1 - 1e-9), mean
        rules = [rule for rule in rules if rule["idle"] < max_idle]
        pairs = [
            ((abs(a["mu"] - b["mu"]) + (a["sigma"] ** 0.5 - b["sigma"] ** 0.5) ** 2).mean(), i, j)
            for i, a in enumerate(rules)
            for j, b in enumerate(rules)
            if i < j and a["label"] == b["label"]
        ]
        if pairs and min(pairs)[0] < merge_distance:
            a, b = rules[min(pairs)[1]], rules.pop(min(pairs)[2])
            ratio = a["sigma"] / b["sigma"]
            a["mu"] = (ratio * a["mu"] + b["mu"] / ratio) / (ratio + 1 / ratio)
            a["sigma"], a["n"] = np.minimum(a["sigma"] + b["sigma"], max_dispersion), a["n"] + b["n"]
            a["idle"] = min(a["idle"], b["idle"])
    return predicted, rules


def stream(seed, size=400):
    random = np.random.default_rng(seed)
    X = random.random((size, 2))
    return X, np.where(random.random(size) < 0.3, 0, 1 + (X[:, 0] * 4).astype(int))


@pytest.mark.parametrize("settings", [PAPER, {**PAPER, "max_idle": 15, "min_dispersion": 0.01, "merge_distance": 0.05}])
def test_the_kernel_agrees_with_its_slow_twin(settings):
    X, y = stream(1)
    model = EGFC(**settings)
    predicted, rules = slow_egfc(X, y, **settings)
    assert model.learn_many(X, y).tolist() == predicted
    np.testing.assert_allclose([rule.centre for rule in model.rules], [rule["mu"] for rule in rules])


def test_an_objection_names_the_rule_as_it_was_before_the_row():
    X, y = stream(3, 120)
    asked, model, expected = np.arange(len(X)) % 2 == 0, EGFC(), {}
    for row, x in enumerate(X):
        labelled = (rule for rule in model.rules if rule.label)
        rule = min(labelled, key=lambda rule: (abs(x - rule.centre) / rule.dispersion).max(), default=None)
        if asked[row] and rule and rule.label > y[row]:
            expected[row] = rule
        model.learn_many([x], [y[row]])
    assert expected
    assert EGFC().learn_and_object(X, y, asked) == expected


def test_a_restored_model_carries_on_alike():
    X, y = stream(2)
    first, second = EGFC(), EGFC()
    first.learn_many(X[:150], y[:150])
    second.restore(first.save())
    assert second.learn_many(X[150:], y[150:]).tolist() == EGFC().learn_many(X, y)[150:].tolist()


def test_a_point_far_from_every_rule_gets_the_nearest():
    model = EGFC(min_dispersion=1e-4, max_dispersion=1e-4)
    model.learn_many([[0.0], [1.0]], [1, 4])
    assert model.classify([0.8]) == (4, 0.0)


@pytest.mark.parametrize(
    ("X", "y", "cause"), [([[np.nan]], [1], "NaN"), ([[0.1]], [1, 2], "one label"), ([0.1], [1], "table")]
)
def test_bad_input_is_named(X, y, cause):
    with pytest.raises(ValueError, match=cause):
        EGFC().learn_many(X, y)


def test_accuracy_on_the_nasa_data(data_dir):
    accuracy, rules, majority = np.mean(list(nasa_runs(data_dir).values()), axis=0)
    assert accuracy >= 0.9 > majority
    assert rules <= 25
