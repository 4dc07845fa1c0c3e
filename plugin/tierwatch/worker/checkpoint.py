"""How far a stream has been scored, with which settings, and from which points it can be scored again."""

import json
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any

from tierwatch.config.detectors import enabled_detectors, settings_of
from tierwatch.config.schema import Config, Stream
from tierwatch.documents import document_id
from tierwatch.worker.snapshots import Snapshot

_MODELLED_FIELDS = {"logs": ("time", "outcome"), "values": ("time", "value")}
_MODELLED_KEYS = ("index", "kind", "filter", "failure_filter", "entity", "jobs", "metrics", "timezone", "window")


@dataclass(frozen=True)
class Fingerprint:
    """Of the settings that models depend on. Defaults are left out, so that a new setting costs no model."""

    stream: str
    detectors: dict[str, str]
    mutes: str

    @classmethod
    def of(cls, config: Config, stream: Stream) -> "Fingerprint":
        given = _non_default(stream)
        modelled = {key: given[key] for key in _MODELLED_KEYS if key in given}
        names = _MODELLED_FIELDS.get(stream.kind)
        modelled["fields"] = {key: name for key, name in given.get("fields", {}).items() if not names or key in names}
        settings = {name: _non_default(settings_of(name, stream)) for name in enabled_detectors(stream)}
        mutes = [_non_default(mute) for mute in config.mutes if mute.covers_stream(stream.name)]
        return cls(_digest(modelled), {name: _digest(own) for name, own in settings.items()}, _digest(mutes))


@dataclass
class Checkpoint:
    fingerprint: Fingerprint
    generation: str
    """Changes whenever results are written again from `origin`."""
    origin: int
    covered: list[int]
    """The span of the records that were scored."""
    scored_until: int
    """Never goes back, even while earlier windows are being scored again."""
    last_record: int
    snapshots: list[Snapshot]
    revision: int = 0
    counts_from: int = 0
    counts: list[int] = field(default_factory=list)
    """Records in each recent window before it was scored. More now means that some came late."""
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_body(cls, body: dict[str, Any]) -> "Checkpoint":
        snapshots = [Snapshot(**snapshot) for snapshot in body["snapshots"]]
        return cls(**{**body, "fingerprint": Fingerprint(**body["fingerprint"]), "snapshots": snapshots})

    def body(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def position(self) -> int:
        return self.snapshots[-1].at

    def rewind(self, instant: int) -> None:
        """Go back to the newest snapshot that has not seen `instant`, or else the oldest."""
        self.snapshots = [snapshot for snapshot in self.snapshots if snapshot.at <= instant] or self.snapshots[:1]


def state_name(stream: str) -> str:
    return f"stream {stream}"


def _non_default(settings: Any) -> dict[str, Any]:
    values = {entry.name: getattr(settings, entry.name) for entry in fields(settings)}
    defaults = {
        entry.name: entry.default_factory() if callable(entry.default_factory) else entry.default
        for entry in fields(settings)
    }
    return {
        name: _non_default(value) if is_dataclass(value) else value
        for name, value in values.items()
        if value != defaults[name]
    }


def _digest(value: Any) -> str:
    return document_id(json.dumps(value, sort_keys=True, default=str))
