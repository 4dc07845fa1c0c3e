"""Judges the templates that tell of trouble against their own past: new, surging or spreading."""

from collections import Counter
from dataclasses import dataclass

from tierwatch.algorithms.templates.trouble import Trouble, sound_of
from tierwatch.algorithms.templates.wording import ANY
from tierwatch.detectors.contract import Context
from tierwatch.detectors.messages.anomalies import ANY_ERROR, Kind, Sighting
from tierwatch.detectors.messages.dictionary import Template
from tierwatch.detectors.messages.history import History, Reception
from tierwatch.detectors.messages.reading import WindowReader, Written
from tierwatch.features.blocks import State
from tierwatch.source import ALL, MISSING
from tierwatch.times import DAY, HOUR, WEEK, Period

_NEWS_LASTS = DAY
_LONGEST_LINGER = 12 * HOUR
_LEAST_WARNINGS = 10
"""A new warning is raised from this many lines in a window, if its words tell of a failure too."""
_LEAST_TRAFFIC = 20


@dataclass(frozen=True, slots=True)
class Moment:
    period: Period
    is_learning: bool
    first_day: int
    calm_lines: int
    """Those that tell of no trouble."""


class TroubleWatch:
    def __init__(self, context: Context, reader: WindowReader) -> None:
        self._context = context
        self._reader = reader
        self._episode_gap = max(HOUR, 2 * context.stream.window)
        self._any_error = Template(ANY_ERROR, (ANY,), "error", Trouble.ERROR, False, 0)
        self._traffic = History()

    def follow(self, written: dict[Template, Written], moment: Moment) -> list[Sighting]:
        """Judges one window's troubled templates, then learns from them."""
        load = self._load(moment) if written else 1.0
        found = (self._follow(template, seen, moment, load) for template, seen in written.items())
        sightings = [sighting for sighting in found if sighting]
        if errors := [seen for template, seen in written.items() if template.trouble >= Trouble.ERROR]:
            sightings += self._together(errors, moment, load, is_told=bool(sightings))
        self._traffic.count(moment.period.start, moment.calm_lines, 0, False)
        return sightings

    def _load(self, moment: Moment) -> float:
        """When there is more traffic than ever, routine errors may grow with it."""
        peak = self._traffic.peak(moment.period.start // DAY) if moment.calm_lines > _LEAST_TRAFFIC else 0
        return max(1.0, moment.calm_lines / peak) if peak else 1.0

    def _follow(self, template: Template, seen: Written, moment: Moment, load: float) -> Sighting | None:
        history, start = template.history, moment.period.start
        hosts, is_muted = len(seen.hosts) - (MISSING in seen.hosts), self._is_muted(seen, moment)
        self._receive(template, seen, moment, is_muted)
        history.follow_storm(start, seen.lines)
        kind = None if moment.is_learning else _kind(template, start, seen.lines, hosts, load)
        sighting = self._sighting(kind, template, seen, moment) if kind else None
        if not is_muted:
            history.count(start, seen.lines, hosts, kind in ("message_surge", "message_spread"))
            history.note_hosts(start, seen.hosts)
            if kind == "new_message":
                history.note_storm(start, seen.lines, hosts)
        history.last = start
        return sighting

    def _receive(self, template: Template, seen: Written, moment: Moment, is_muted: bool) -> None:
        """Decides whether these lines begin an episode, and whether it is news."""
        history, start = template.history, moment.period.start
        away, has_paused = history.away(start, seen.hosts), start - history.last > self._episode_gap
        if not has_paused and start < history.news_until:
            return
        # One host's flapping must not hide another host that joins in.
        is_news = (has_paused or away > _NEWS_LASTS) and not (
            moment.is_learning or history.is_routine(start, away, template.trouble, self._context.known_faults)
        )
        reception = Reception.LEARNED if moment.is_learning else Reception.ROUTINE
        if is_news:
            reception = Reception.FURTHER_HOST if away > WEEK else Reception.NEWS
        if has_paused or is_news:
            history.news_until = start + _NEWS_LASTS if is_news else 0
            history.absent = start - history.last if history.last else 0
            if not is_muted:
                history.begin_episode(start, reception, template.trouble == Trouble.FATAL)
        elif not is_muted:
            history.prolong_episode(start, reception)

    def _together(self, errors: list[Written], moment: Moment, load: float, is_told: bool) -> list[Sighting]:
        """Errors may surge together while no one of them does."""
        history, start = self._any_error.history, moment.period.start
        lines, sightings = sum(seen.lines for seen in errors), []
        history.follow_storm(start, lines)
        surges = not moment.is_learning and history.surges(start // DAY, lines / load)
        if surges and not is_told:
            hosts = sum((Counter(seen.hosts) for seen in errors), Counter[str]())
            together = Written(hosts, lines, max(errors, key=lambda seen: seen.lines).first)
            sightings.append(self._sighting("message_surge", self._any_error, together, moment))
        if not all(self._is_muted(seen, moment) for seen in errors):
            history.count(start, lines, 0, bool(sightings))
            if surges and is_told:
                history.note_storm(start, lines, 0)
        return sightings

    def _sighting(self, kind: Kind, template: Template, seen: Written, moment: Moment) -> Sighting:
        history, (start, end) = template.history, moment.period
        is_onset, history.last_raised = start - history.last_raised > self._episode_gap, start
        back_off = min(history.back_off(start), _LONGEST_LINGER)
        return Sighting(
            kind,
            template,
            seen.hosts,
            expected=history.lines_a_day(start // DAY, moment.first_day) * (end - start) / DAY,
            example=self._reader.quote(seen.first),
            usual_hosts=history.most_hosts(start // DAY),
            absent=history.absent,
            is_onset=is_onset,
            has_trace=self._reader.last_trace == start,
            # A fatal line that flaps is never dropped. It keeps its incident open instead.
            linger=back_off if template.trouble == Trouble.FATAL and history.absent < back_off else 0,
        )

    def _is_muted(self, seen: Written, moment: Moment) -> bool:
        mutes = self._context.mutes
        return bool(mutes) and all(mutes.find(ALL if host == MISSING else host, moment.period) for host in seen.hosts)

    def save(self) -> State:
        return {"errors": self._any_error.history.save(), "traffic": self._traffic.save()}

    def restore(self, state: State) -> None:
        self._any_error.history, self._traffic = History(*state["errors"]), History(*state["traffic"])


def _kind(template: Template, start: int, lines: int, hosts: int, load: float) -> Kind | None:
    history, day, is_error = template.history, start // DAY, template.trouble >= Trouble.ERROR
    if start < history.news_until:
        return "new_message" if is_error or (lines >= _LEAST_WARNINGS and sound_of(template.text)) else None
    if history.surges(day, lines / load):
        return "message_surge"
    spreads = history.spreads(day, int(hosts / load)) and (is_error or sound_of(template.text))
    return "message_spread" if spreads else None
