"""Learns what always holds between metrics, and names the culprit when it breaks."""

from tierwatch.detectors.invariants.detector import InvariantsDetector

__all__ = ["InvariantsDetector"]
