"""Puts on record all that is still to be told of some incidents."""

from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import replace
from functools import cache, partial

from tierwatch.config.schema import Config
from tierwatch.documents.incident import Incident, Symptom
from tierwatch.documents.notification import Notification
from tierwatch.documents.responses import Verdict
from tierwatch.incidents.summary import Link
from tierwatch.mutes import MuteSchedule
from tierwatch.paging.decision import IsMuted, Record, decide
from tierwatch.paging.routing import addressed, audience
from tierwatch.paging.wording import word_notice
from tierwatch.store.store import Store
from tierwatch.times import Period


def page(
    store: Store, config: Config, incidents: Sequence[Incident], verdicts: Sequence[Verdict], link: Link, now: float
) -> set[str]:
    """Returns the ids of those that now stand told as open."""
    records, is_muted = read_records(store, incidents, verdicts), _mute_test(config)
    routed_to = partial(audience, config.alerts)
    notices: list[Notification] = []
    open_keys = {symptom.key for incident in incidents if incident.status == "open" for symptom in incident.symptoms}
    for incident in incidents:
        record = records[incident.id]
        if incident.status == "closed" and record.is_told_open(incident.id):
            record = replace(record, goes_on_muted=_goes_on_muted(store, incident, open_keys))
        while decision := decide(incident, record, is_muted, now, config.alerts.remind_every, routed_to):
            # Clocks of two workers may differ, and notices are delivered in order of time.
            time = max([now, *(earlier.time for earlier in record.notices)])
            notice = word_notice(incident, decision, record, time, config.timezone, link)
            notices.append(addressed(notice, config.alerts, record.notices))
            record = records[incident.id] = record.with_notice(notices[-1])
    store.add_notifications(notices)
    return {incident.id for incident in incidents if records[incident.id].is_told_open(incident.id)}


def redirect(store: Store, config: Config, now: float) -> None:
    """What still waits for a channel that the config has lost goes by today's routes instead."""
    alerts, streams = config.alerts, {stream.name for stream in config.streams}
    for notice in store.undelivered(untried_since=now):
        lost = {name for name, item in notice.deliveries.items() if item.is_waiting} - alerts.all_channels.keys()
        if lost and notice.stream in streams and notice.time > now - alerts.give_up_after:
            on_topic = store.notifications_of([notice.incident_id]) if notice.incident_id else []
            routed = addressed(notice, alerts, [other for other in on_topic if other.order < notice.order]).deliveries
            if routed:
                kept = {name: item for name, item in notice.deliveries.items() if name not in lost}
                store.update_notification(replace(notice, deliveries={**routed, **kept}))
                store.results.refresh("notifications")


def read_records(store: Store, incidents: Sequence[Incident], verdicts: Sequence[Verdict]) -> dict[str, Record]:
    heirs = {incident.id: {incident.id} for incident in incidents}
    frontier = set(heirs)
    while merged := store.incidents_merged_into(frontier):
        frontier = set()
        for old in merged:
            gained = heirs[str(old.superseded_by)] - heirs.setdefault(old.id, set())
            heirs[old.id] |= gained
            frontier |= {old.id} if gained else set()
    notices, acknowledgements = defaultdict(list), defaultdict(list)
    for notice in store.notifications_of(heirs):
        for heir in heirs[str(notice.incident_id)]:
            notices[heir].append(notice)
    for acknowledgement in store.acknowledgements(heirs):
        for heir in heirs[acknowledgement.incident_id]:
            acknowledgements[heir].append(acknowledgement)
    return {item.id: Record(notices[item.id], acknowledgements[item.id], verdicts) for item in incidents}


def _goes_on_muted(store: Store, incident: Incident, open_keys: Set[tuple[str, str, str, str]]) -> bool:
    """The anomalies say so, and not the mutes: those cover whole windows, and may have been removed since."""
    return any(
        anomaly.muted
        and (anomaly.kind, anomaly.subject) == (symptom.kind, symptom.subject)
        and symptom.place in (anomaly.entity, *anomaly.blamed)
        for symptom in incident.symptoms
        if symptom.key in open_keys
        for anomaly in store.anomalies_during([symptom.stream], Period(symptom.period.end, incident.open_until))
    )


def _mute_test(config: Config) -> IsMuted:
    @cache
    def schedule(stream: str) -> MuteSchedule:
        return MuteSchedule([mute for mute in config.mutes if mute.covers_stream(stream)], config.timezone)

    def is_muted(symptom: Symptom, instant: float) -> bool:
        moment = Period(int(instant), int(instant) + 1)
        return any(schedule(symptom.stream).find(name, moment) for name in (symptom.place, symptom.entity))

    return is_muted
