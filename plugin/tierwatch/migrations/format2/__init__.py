"""From format 1 to format 2."""

from typing import Any

from tierwatch.config.schema import Stream
from tierwatch.features.blocks import State
from tierwatch.migrations.format2 import jobs, metrics, rates

_BY_KIND = {"logs": rates, "values": rates, "jobs": jobs, "metrics": metrics}


def upgrade_body(name: str, body: Any) -> Any:
    if not name.startswith("stream "):
        return body
    return {**body, "snapshots": [{**snapshot, "format": 1} for snapshot in body["snapshots"]]}


def upgrade_models(state: State, stream: Stream) -> State:
    return _BY_KIND[stream.kind].upgrade(state, stream)
