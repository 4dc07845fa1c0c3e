"""Which channels a notice is for."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from tierwatch.config.alerts import Alerts, Route
from tierwatch.documents.findings import rank
from tierwatch.documents.incident import Symptom
from tierwatch.documents.notification import PAGES, Delivery, Notification
from tierwatch.paging.text import chat_text
from tierwatch.source import ALL


def addressed(notice: Notification, alerts: Alerts, earlier: Sequence[Notification] = ()) -> Notification:
    """Ready to be stored. `earlier` are the notices on its topic."""
    informed = {channel for other in earlier for channel in other.deliveries}
    channels = [name for name in alerts.all_channels if _is_for(name, notice, alerts, name in informed)]
    return replace(notice, text=chat_text(notice), deliveries=dict.fromkeys(channels, Delivery()))


def audience(alerts: Alerts, symptom: Symptom) -> set[str]:
    """The channels whose routes take an escalation for the symptom."""
    taking = (route for route in alerts.routes if "escalated" not in route.skip and _matches(route, symptom, ()))
    return {channel for route in taking for channel in route.channels}


def _is_for(channel: str, notice: Notification, alerts: Alerts, is_informed: bool) -> bool:
    routes = [route for route in alerts.routes if channel in route.channels]
    taking = [route for route in routes if notice.action not in route.skip] if routes else [Route((channel,))]
    if notice.is_good_news:
        # Whoever heard of the trouble hears of its end, whatever the incident has become since.
        return bool(taking) and (
            is_informed or any("opened" in route.skip and _covers(route, notice) for route in taking)
        )
    if notice.action in (*PAGES, "reminder"):
        return any(_matches(route, symptom, notice.places) for route in taking for symptom in notice.symptoms)
    return any(route.entity == "*" and _covers(route, notice) for route in taking)


def _matches(route: Route, symptom: Symptom, places: Sequence[str]) -> bool:
    # Trouble with a whole stream concerns each host that it takes down.
    names = [symptom.place, symptom.entity, *(places if symptom.place == ALL else ())]
    return (
        fnmatchcase(symptom.stream, route.stream)
        and rank(symptom.severity) >= rank(route.min_severity)
        and any(fnmatchcase(name, route.entity) for name in names)
    )


def _covers(route: Route, notice: Notification) -> bool:
    return (
        (notice.stream is None or fnmatchcase(notice.stream, route.stream))
        and rank(notice.severity) >= rank(route.min_severity)
        and any(fnmatchcase(name, route.entity) for name in (notice.entity or ALL, *notice.places))
    )
