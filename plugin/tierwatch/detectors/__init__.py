"""Detectors by name. A new one is a module that meets `contract.Detector`, a row here, and its settings."""

from importlib import import_module

from tierwatch.detectors.contract import Detector

_CLASSES = {
    "log_rate": "LogRateDetector",
    "messages": "MessagesDetector",
    "jobs": "JobsDetector",
    "workload": "WorkloadDetector",
    "invariants": "InvariantsDetector",
}


def detector_class(name: str) -> type[Detector]:
    return getattr(import_module(f"{__name__}.{name}"), _CLASSES[name])
