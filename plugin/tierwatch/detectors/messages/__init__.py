"""Reads what a log says: trouble that is new, surges or spreads, and heartbeats that stop."""

from tierwatch.detectors.messages.detector import MessagesDetector

__all__ = ["MessagesDetector"]
