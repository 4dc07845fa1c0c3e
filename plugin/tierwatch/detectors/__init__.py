"""Detectors by name. A new one is a module that meets `contract.Detector`, and a row here."""

from importlib import import_module

from tierwatch.detectors.contract import Detector

_DETECTORS = {
    "log_rate": ("LogRateDetector", ("logs", "values")),
    "jobs": ("JobsDetector", ("jobs",)),
    "workload": ("WorkloadDetector", ("jobs",)),
    "invariants": ("InvariantsDetector", ("metrics",)),
}

NAMES = tuple(_DETECTORS)


def detector_class(name: str) -> type[Detector]:
    return getattr(import_module(f"{__name__}.{name}"), _DETECTORS[name][0])


def names_for(stream_kind: str) -> list[str]:
    return [name for name, (_, kinds) in _DETECTORS.items() if stream_kind in kinds]
