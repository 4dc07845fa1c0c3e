"""Rates of lines and of failed requests: a control chart, and fuzzy rules that learn from it."""

from tierwatch.detectors.log_rate.detector import LogRateDetector

__all__ = ["LogRateDetector"]
