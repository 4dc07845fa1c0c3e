"""The models of jobs streams, from format 1 to format 2."""

from collections import Counter

from tierwatch.config.schema import Stream
from tierwatch.features.blocks import State
from tierwatch.redaction import redact


def upgrade(state: State, stream: Stream) -> State:
    """Format 1 kept reasons as the jobs gave them, credentials included, and knew no users."""
    features, detectors = dict(state["features"]), dict(state["detectors"])
    if pending := features.get("pending"):
        reasons = [redact(reason) for reason in pending["reasons"]]
        features["pending"] = {**pending, "reasons": reasons, "users": [""] * len(pending["ids"])}
    if "jobs" in detectors:
        detectors["jobs"] = _upgrade_jobs(detectors["jobs"])
    return {**state, "features": features, "detectors": detectors}


def _upgrade_jobs(state: State) -> State:
    picture = state["picture"]
    days = [{**day, "clusters": _redacted(day["clusters"])} for day in picture["days"]]
    return {**state, "picture": {**picture, "today": _redacted(picture["today"]), "days": days}}


def _redacted(clusters: list[State]) -> list[State]:
    def merged(reasons: dict[str, int]) -> dict[str, int]:
        counts: Counter[str] = Counter()
        for reason, count in reasons.items():
            counts[redact(reason)] += count
        return dict(counts)

    return [{**cluster, "reasons": merged(cluster["reasons"])} for cluster in clusters]
