"""The settings that tuning may change, and the values that it tries."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from tierwatch.config.detectors import enabled_detectors, settings_class
from tierwatch.config.schema import Config, Stream
from tierwatch.times import HOUR, MINUTE, format_duration

_SENSITIVITIES = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8)
_DETECTOR_KNOBS = {("log_rate", "sensitivity"): _SENSITIVITIES, ("invariants", "sensitivity"): _SENSITIVITIES}
_INCIDENT_KNOBS = {"min_severity": ("medium", "high"), "quiet": (15 * MINUTE, HOUR, 4 * HOUR, 12 * HOUR)}


@dataclass(frozen=True)
class Knob:
    detector: str | None
    """None for a setting of `incidents`."""
    name: str
    present: Any
    values: tuple[Any, ...]
    """In order, with the present one among them."""

    @property
    def path(self) -> tuple[str, ...]:
        return ("detectors", self.detector, self.name) if self.detector else ("incidents", self.name)

    def spelled(self, value: Any) -> Any:
        if self.name == "rules":
            return [asdict(rule) for rule in value]
        return format_duration(value) if self.name == "quiet" else value


Choice = Mapping[Knob, Any]


def knobs_for(config: Config, streams: Sequence[Stream]) -> list[Knob]:
    in_use = {name for stream in streams for name in enabled_detectors(stream)}
    knobs = []
    for (detector, name), values in _DETECTOR_KNOBS.items():
        if detector in in_use:
            present = getattr(settings_class(detector)(**(config.detectors.get(detector) or {})), name)
            knobs.append(Knob(detector, name, present, tuple(sorted({*values, present}))))
    severity, quiet = config.incidents.min_severity, config.incidents.quiet
    knobs.append(
        Knob(None, "min_severity", severity, tuple(dict.fromkeys((severity, *_INCIDENT_KNOBS["min_severity"]))))
    )
    knobs.append(Knob(None, "quiet", quiet, tuple(sorted({quiet, *_INCIDENT_KNOBS["quiet"]}))))
    return knobs


def rules_knob(config: Config) -> Knob:
    """Its values are learned, not listed."""
    return Knob("log_rate", "rules", (config.detectors.get("log_rate") or {}).get("rules", ()), ())


def detector_settings(config: Config, stream: Stream, detector: str, choice: Choice) -> dict[str, Any]:
    """A setting that the stream makes for itself stays, as it will when the tuned config is read."""
    settings, inherited = stream.detectors.get(detector) or {}, config.detectors.get(detector) or {}
    tuned = {knob.name: value for knob, value in choice.items() if knob.detector == detector}
    settings = {**settings, **{name: new for name, new in tuned.items() if settings.get(name) == inherited.get(name)}}
    return vars(settings_class(detector)(**settings))


def with_incident_settings(config: Config, choice: Choice) -> Config:
    tuned = {knob.name: value for knob, value in choice.items() if knob.detector is None}
    return replace(config, incidents=replace(config.incidents, **tuned))
