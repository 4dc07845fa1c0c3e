"""Regimes in each CE's backlog, and backlogs that keep growing."""

from tierwatch.detectors.workload.detector import WorkloadDetector

__all__ = ["WorkloadDetector"]
