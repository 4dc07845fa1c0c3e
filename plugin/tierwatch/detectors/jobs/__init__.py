"""What jobs are doing, as StrAP clusters, and when it turns bad."""

from tierwatch.detectors.jobs.detector import JobsDetector

__all__ = ["JobsDetector"]
