"""The one rule for paging. It reads nothing but its arguments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from tierwatch.config.alerts import Action
from tierwatch.documents.findings import rank
from tierwatch.documents.incident import Incident, Symptom
from tierwatch.documents.notification import ENDINGS, PAGES, Notification
from tierwatch.documents.responses import Acknowledgement, Verdict

IsMuted = Callable[[Symptom, float], bool]
"""Whether a mute covers the symptom's place at an instant."""
Audience = Callable[[Symptom], set[str]]
"""The channels that routes give the symptom to."""


@dataclass(frozen=True)
class Record:
    """What was told and said of an incident, and of those that were merged into it. Notices are in order."""

    notices: Sequence[Notification] = ()
    acknowledgements: Sequence[Acknowledgement] = ()
    verdicts: Sequence[Verdict] = ()
    goes_on_muted: bool = False
    """A mute has moved the fault's later windows into another incident. That is no recovery."""

    def notices_of(self, incident_id: str) -> list[Notification]:
        return sorted((item for item in self.notices if item.incident_id == incident_id), key=lambda n: n.sequence)

    def is_told_open(self, incident_id: str) -> bool:
        turns = [notice.action for notice in self.notices_of(incident_id) if notice.action in (*PAGES, *ENDINGS)]
        return bool(turns) and turns[-1] in PAGES

    @property
    def pages(self) -> list[Notification]:
        return [notice for notice in self.notices if notice.action in PAGES]

    @property
    def acknowledged(self) -> list[Symptom]:
        return [symptom for acknowledgement in self.acknowledgements for symptom in acknowledgement.symptoms]

    def with_notice(self, notice: Notification) -> "Record":
        return replace(self, notices=[*self.notices, notice])


@dataclass(frozen=True)
class Decision:
    action: Action
    symptoms: Sequence[Symptom] = ()


def decide(
    incident: Incident,
    record: Record,
    is_muted: IsMuted,
    now: float,
    remind_every: int | None = None,
    audience: Audience = lambda symptom: set(),
) -> Decision | None:
    """The next thing to tell. Ask again once it is on record: a fault may be found and be over in one cycle."""
    is_told_open = record.is_told_open(incident.id)
    if incident.status == "retracted":
        return Decision("retracted") if is_told_open else None
    pageable = [symptom for symptom in incident.symptoms if _may_page(symptom, incident, record, is_muted)]
    seen = _seen(incident, record)
    is_open = incident.status == "open"
    if news := [item for item in pageable if _is_news(item, seen) or (is_open and _is_unheard(item, seen, audience))]:
        return Decision("escalated" if record.pages else "opened", news)
    if incident.status == "closed":
        return Decision("resolved") if is_told_open and not record.goes_on_muted else None
    if not is_told_open:
        # It was told as over, and it is not. Whoever had answered it thinks so too.
        return Decision("escalated", pageable) if pageable and record.pages else None
    unanswered = (symptom for symptom in pageable if not _is_answered(symptom, record))
    lasting = [symptom for symptom in unanswered if symptom.ongoing and not is_muted(symptom, now)]
    if lasting and remind_every and now - record.notices[-1].time >= remind_every:
        return Decision("reminder", lasting)
    return None


def _may_page(symptom: Symptom, incident: Incident, record: Record, is_muted: IsMuted) -> bool:
    is_under_mute = is_muted(symptom, symptom.period.start) and is_muted(symptom, symptom.period.end - 1)
    is_dismissed = any(verdict.dismisses(symptom) for verdict in record.verdicts)
    return not (incident.muted or is_under_mute or symptom.catch_up or is_dismissed)


def _seen(incident: Incident, record: Record) -> list[Symptom]:
    seen = [*record.acknowledged, *(symptom for page in record.pages for symptom in page.symptoms)]
    # A page of format 1 names no symptoms. It stands for all that the incident had at the upgrade.
    upgrade = incident.inherited_until or 0
    inherited = [symptom for symptom in incident.symptoms if symptom.span.start < upgrade]
    # It knew no subjects, so what goes on at those places may now be found under a new name.
    troubled = {(symptom.stream, symptom.place) for symptom in inherited}
    inherited += [
        symptom
        for symptom in incident.symptoms
        if symptom.subject and symptom.span.start == upgrade and (symptom.stream, symptom.place) in troubled
    ]
    for page in record.pages:
        if not page.symptoms:
            seen += [replace(symptom, severity=page.severity) for symptom in inherited]
    return seen


def _is_news(symptom: Symptom, seen: Sequence[Symptom]) -> bool:
    """A symptom that nobody has seen, or one that makes its place worse than anything told of it."""
    names = symptom.place, symptom.entity
    at_its_place = [
        other
        for other in seen
        if (other.place in names and other.stream == symptom.stream) or (other.widespread and symptom.is_same_as(other))
    ]
    is_worse = all(rank(symptom.severity) > rank(other.severity) for other in at_its_place)
    return is_worse or not any(map(symptom.is_same_as, at_its_place))


def _is_unheard(symptom: Symptom, seen: Sequence[Symptom], audience: Audience) -> bool:
    """A widespread fault is still news to a channel that is routed only the place which it has now reached."""
    same = [other for other in seen if symptom.is_same_as(other)] if symptom.widespread else []
    if not same or any(other.place == symptom.place for other in same):
        return False
    return bool(audience(symptom).difference(*map(audience, same)))


def _is_answered(symptom: Symptom, record: Record) -> bool:
    judged = (seen for verdict in record.verdicts if verdict.verdict for seen in verdict.symptoms)
    return any(map(symptom.is_same_as, (*record.acknowledged, *judged)))
