"""eGFC on a stream's windows, with its rules in words."""

import numpy as np

from tierwatch.algorithms.egfc import EGFC, PAPER, Rule
from tierwatch.algorithms.window_attributes import ATTRIBUTES
from tierwatch.documents.findings import SEVERITIES
from tierwatch.features.blocks import State

_OCTAVES = 5
_SPAN = 4.0
_IS_LEVEL = np.array([name in ("mean", "min", "max") for name in ATTRIBUTES])
_IDLE_WINDOWS = 200_000


def unit_attributes(attributes: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """For verdicts: relative to the expected rate, on a log scale from 1/32 to 32 times."""
    ratio = np.abs(attributes) / np.maximum(np.abs(expected[..., None]), 1e-9)
    return np.clip(np.log2(np.maximum(ratio, 1e-9)) / (2 * _OCTAVES) + 0.5, 0, 1)


def band_attributes(attributes: np.ndarray, expected: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """In bands: 1 is the upper limit and -1 the lower, so that one rule base suits all hosts and hours."""
    gaps = attributes - expected[..., None] * _IS_LEVEL
    widths = np.where(gaps >= 0, (upper - expected)[..., None], (expected - lower)[..., None])
    return np.clip(np.arcsinh(gaps / np.maximum(widths, 1e-9)) / _SPAN + 0.5, 0, 1)


def new_classifier(paper: bool) -> EGFC:
    # Faults are rare, and their rules must outlast the quiet between them.
    return EGFC(**PAPER) if paper else EGFC(max_idle=_IDLE_WINDOWS)


def describe_rules(classifier: EGFC) -> State:
    rules = sorted(classifier.rules, key=lambda rule: (-rule.label, -rule.samples))
    return {
        "accuracy": round(classifier.accuracy, 4),
        "mean_rules": round(classifier.mean_rules, 2),
        "rho": round(classifier.rho, 6),
        "rules": [
            {
                "text": _sentence(rule),
                "severity": SEVERITIES[rule.label] if rule.label else "unlabelled",
                "samples": rule.samples,
                "centre": [round(value, 4) for value in rule.centre],
                "dispersion": [round(value, 4) for value in rule.dispersion],
            }
            for rule in rules
        ],
    }


def _sentence(rule: Rule) -> str:
    bands = np.sinh((np.array(rule.centre) - 0.5) * _SPAN).round(1) + 0.0
    terms = " AND ".join(f"{name} ≈ {own:g}" for name, own in zip(ATTRIBUTES, bands, strict=True))
    return f"IF {terms} bands THEN {SEVERITIES[rule.label] if rule.label else 'unknown'}"
