"""Each detector's settings, and the kinds of stream that it watches."""

from typing import Any

from tierwatch.config.detectors.invariants import InvariantsSettings
from tierwatch.config.detectors.jobs import JobsSettings
from tierwatch.config.detectors.log_rate import LogRateSettings
from tierwatch.config.detectors.messages import MessagesSettings
from tierwatch.config.detectors.workload import WorkloadSettings
from tierwatch.config.schema import Stream

_DETECTORS: dict[str, tuple[type, tuple[str, ...]]] = {
    "log_rate": (LogRateSettings, ("logs", "values")),
    "messages": (MessagesSettings, ("logs",)),
    "jobs": (JobsSettings, ("jobs",)),
    "workload": (WorkloadSettings, ("jobs",)),
    "invariants": (InvariantsSettings, ("metrics",)),
}

NAMES = tuple(_DETECTORS)


def settings_class(name: str) -> type:
    """A frozen dataclass with a default for every field; its fields are the detector's config keys."""
    return _DETECTORS[name][0]


def settings_of(name: str, stream: Stream) -> Any:
    return settings_class(name)(**stream.detectors.get(name, {}))


def enabled_detectors(stream: Stream) -> list[str]:
    fitting = (name for name, (_, kinds) in _DETECTORS.items() if stream.kind in kinds)
    return [name for name in fitting if stream.detectors.get(name) is not False]
