"""Judges each window's templates against their own past."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict

from tierwatch.algorithms.templates.trouble import Trouble, sound_of
from tierwatch.config.detectors.messages import MessagesSettings
from tierwatch.detectors.contract import Context, Detector
from tierwatch.detectors.days import runs_by_day
from tierwatch.detectors.messages.anomalies import Kind, Sighting, anomaly_of
from tierwatch.detectors.messages.clockwork import Clockwork, Pulse
from tierwatch.detectors.messages.dictionary import Dictionary, Template, history_row
from tierwatch.detectors.messages.history import History, Reception
from tierwatch.detectors.messages.listing import daily_listing
from tierwatch.detectors.messages.noise import Noise
from tierwatch.detectors.messages.reading import WindowReader, Written
from tierwatch.documents.findings import Anomaly, Findings, Severity, Window, rank
from tierwatch.features.blocks import MessageBlock, State
from tierwatch.source import ALL, MISSING
from tierwatch.times import DAY, HOUR, WEEK, Period, to_iso

_MOST_A_WINDOW = 10
_EPISODE_GAP = HOUR
_NEWS_LASTS = DAY
_LEAST_WARNINGS = 10
"""A new warning is raised from this many lines in a window, if its words tell of a failure too."""
_UPGRADE = 5
"""This many new harmless templates at once are an upgrade, which may well end old ones."""


class MessagesDetector(Detector):
    settings: MessagesSettings

    def __init__(self, settings: MessagesSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._step = context.stream.window
        self._dictionary = Dictionary(settings.max_templates)
        self._reader = WindowReader(self._dictionary, context.cleaner, self._step)
        self._clockwork = Clockwork(self._step)
        self._noise = Noise()
        self._any_error = Template("errors", ("<*>",), "error", Trouble.ERROR, False, 0)
        self._traffic = History()
        self._first: int | None = None
        self._end = 0
        self._last_partial = 0

    def process(self, block: MessageBlock) -> Findings:
        findings = Findings()
        totals = block.lines.sum(axis=1).tolist()
        columns = {host: column for column, host in enumerate(block.hosts)}
        for positions, windows, ends_day in runs_by_day(block.windows):
            for at in range(positions.start, positions.stop):
                if at in block.groups or (totals[at] and self._first is not None):
                    self._score(block, at, int(totals[at]), columns, findings)
            if ends_day and self._first is not None:
                day, templates = windows.start // DAY, self._dictionary.templates.values()
                if listing := daily_listing(templates, day, self._first // DAY, windows.end):
                    findings.models.append(listing)
                self._clockwork.sweep(windows.end)
        self._end = block.windows.end
        return findings

    @property
    def _judged_since(self) -> int:
        learn_until = self.context.learn_until
        return (self._first or 0) + self.settings.warm_up if learn_until is None else learn_until

    def _score(self, block: MessageBlock, at: int, total: int, columns: dict[str, int], findings: Findings) -> None:
        period = block.windows.bucket(at)
        start = period.start
        self._first = start if self._first is None else self._first
        learning = start < self._judged_since
        written = self._reader.read(block.groups.get(at, ()), start)
        errors = {template: seen for template, seen in written.items() if template.trouble >= Trouble.ERROR}
        error_lines = sum(sum(seen.hosts.values()) for seen in errors.values())
        calm_lines = total - sum(sum(seen.hosts.values()) for template, seen in written.items() if template.trouble)
        # When there is more traffic than ever, routine errors may grow with it.
        load = max(1.0, calm_lines / max(1, self._traffic.peak(start // DAY) or calm_lines)) if calm_lines > 20 else 1.0
        sightings = [
            sighting
            for template, seen in written.items()
            if (sighting := self._follow(template, seen, period, learning, load))
        ]
        if errors:
            sightings += self._all_errors(errors, period, load, is_told=learning or bool(sightings))
        if at in block.partial:
            self._last_partial = start
        elif self.settings.stopped:
            sightings += self._stopped(
                start, lambda host: host == MISSING or (host in columns and block.lines[at, columns[host]] > 0)
            )
        anomalies = [] if learning or not sightings else self._raise(sightings, period)
        self._traffic.count(start, max(0, calm_lines), 0, False)
        self._noise.see(self._step, bool(errors))
        findings.anomalies += anomalies
        severity: Severity = max((anomaly.severity for anomaly in anomalies), key=rank, default="normal")
        score = max((anomaly.score for anomaly in anomalies), default=round(math.log10(1 + error_lines) / 10, 3))
        details = {"messages": {"lines": total, "errors": error_lines, "templates": len(written)}}
        findings.windows.append(Window(period, ALL, "learning" if learning else severity, score, details))

    def _follow(
        self, template: Template, seen: Written, period: Period, learning: bool, load: float
    ) -> Sighting | None:
        """Judges one template's lines, then learns from them."""
        history, start, lines = template.history, period.start, sum(seen.hosts.values())
        hosts = sorted(seen.hosts.keys() - {MISSING})
        template.note_hosts(hosts)
        if not template.trouble:
            history.count(start, lines, len(hosts), False)
            history.last = start
            if self.settings.stopped:
                self._clockwork.beat(template.id, seen.hosts, start)
            return None
        is_muted = self._is_muted(seen, period)
        is_onset = start - history.last > max(_EPISODE_GAP, 2 * self._step)
        if is_onset:
            is_news = not learning and not history.is_routine(start, template.trouble, self.context.known_faults)
            history.news_until = start + _NEWS_LASTS if is_news else 0
            history.absent = start - history.last if history.last else 0
            if not is_muted:
                history.begin_episode(
                    start, Reception.LEARNED if learning else Reception.NEWS if is_news else Reception.ROUTINE
                )
        elif start >= history.news_until and not is_muted:
            history.prolong_episode(start, learning)
        kind = None if learning else self._kind(template, start, lines, len(hosts), load)
        sighting = kind and self._sighting(kind, template, seen, start)
        if not is_muted:
            history.count(start, lines, len(hosts), kind in ("message_surge", "message_spread"))
        history.last = start
        return sighting

    def _kind(self, template: Template, start: int, lines: int, hosts: int, load: float) -> Kind | None:
        history, day = template.history, start // DAY
        if start < history.news_until:
            is_telling = template.trouble >= Trouble.ERROR or (lines >= _LEAST_WARNINGS and sound_of(template.text))
            return "new_message" if is_telling else None
        if history.surges(day, lines / load):
            return "message_surge"
        is_telling = history.spreads(day, int(hosts / load)) and (
            template.trouble >= Trouble.ERROR or sound_of(template.text)
        )
        return "message_spread" if is_telling else None

    def _sighting(self, kind: Kind, template: Template, seen: Written, start: int) -> Sighting:
        history, day = template.history, start // DAY
        expected = history.lines_a_day(day, (self._first or 0) // DAY) * self._step / DAY
        is_onset = start - history.last_raised > max(_EPISODE_GAP, 2 * self._step)
        history.last_raised = start
        example = self._reader.quote(seen.first)
        return Sighting(
            kind,
            template,
            seen.hosts,
            expected,
            example,
            history.most_hosts(day),
            history.absent,
            is_onset,
            self._reader.last_trace == start,
        )

    def _all_errors(
        self, errors: dict[Template, Written], period: Period, load: float, is_told: bool
    ) -> list[Sighting]:
        """Errors may surge together while no one of them does."""
        hosts: dict[str, int] = defaultdict(int)
        for seen in errors.values():
            for host, lines in seen.hosts.items():
                hosts[host] += lines
        history, lines = self._any_error.history, sum(hosts.values())
        together = Written(hosts, max(errors.values(), key=lambda seen: sum(seen.hosts.values())).first)
        surges = history.surges(period.start // DAY, lines / load) and period.start >= self._judged_since
        sightings = (
            [self._sighting("message_surge", self._any_error, together, period.start)] if surges and not is_told else []
        )
        if not self._is_muted(together, period):
            history.count(period.start, lines, 0, bool(sightings))
        return sightings

    def _stopped(self, start: int, is_writing: Callable[[str], bool]) -> Iterator[Sighting]:
        overdue: dict[str, dict[str, Pulse]] = defaultdict(dict)
        for template_id, host, pulse in self._clockwork.overdue(start, is_writing):
            overdue[template_id][host] = pulse
        templates = {template.id: template for template in self._dictionary.templates.values()} if overdue else {}
        for template_id, pulses in overdue.items():
            template, last = templates.get(template_id), max(pulse.last for pulse in pulses.values())
            if template is None or self._was_replaced(template, last):
                for host in pulses:
                    self._clockwork.forget(template_id, host)
                continue
            expected = self._step * sum(pulse.lines_a_second for pulse in pulses.values())
            hosts = dict.fromkeys(pulses, 0)
            yield Sighting("message_stopped", template, hosts, expected, template.example, absent=start - last)

    def _was_replaced(self, template: Template, last: int) -> bool:
        """By an upgrade, or by a new harmless line with most of its words."""
        newcomers = [
            other
            for other in self._dictionary.templates.values()
            if other.first_seen >= last - self._step and not other.trouble
        ]
        words = set(template.words) - {"<*>"}
        return len(newcomers) >= _UPGRADE or any(
            other.history.last > last and 2 * len(words.intersection(other.words)) > len(words) for other in newcomers
        )

    def _raise(self, sightings: list[Sighting], period: Period) -> list[Anomaly]:
        sightings.sort(
            key=lambda item: (item.template.is_exception, -item.template.trouble, -item.score, item.template.id)
        )
        kept: list[Sighting] = []
        for sighting in sightings:
            # The line that names a trace's exception speaks only if the trace's first line does not.
            template = sighting.template
            if not template.is_exception or not any(
                other.kind == sighting.kind and other.template.trouble >= template.trouble for other in kept
            ):
                kept.append(sighting)
        kept = sorted(kept, key=lambda item: (-item.template.trouble, -item.score, item.template.id))[:_MOST_A_WINDOW]
        field = self.context.stream.fields.message.removesuffix(".keyword")
        anomalies = [anomaly_of(sighting, period, self._frequency(sighting, period.start), field) for sighting in kept]
        if worst := next((item for item in kept if item.is_onset and item.template.trouble), None):
            self._noise.remember(period.start, worst.template.trouble, worst.lines, worst.template.id)
        return anomalies

    def _frequency(self, sighting: Sighting, start: int) -> float:
        template = sighting.template
        is_plain_error = template.trouble == Trouble.ERROR and not sighting.is_faint
        if template.trouble in (Trouble.NONE, Trouble.FATAL) or (is_plain_error and not self._noise.has_routine_errors):
            return 0.0
        return self._noise.frequency(start, self._judged_since, template.trouble, sighting.lines, template.id)

    def _is_muted(self, seen: Written, period: Period) -> bool:
        mutes = self.context.mutes
        return bool(mutes) and all(mutes.find(ALL if host == MISSING else host, period) for host in seen.hosts)

    def notes(self) -> list[str]:
        notes = []
        if self._first is not None and self._end < self._judged_since:
            notes.append(f"messages are being learned until {to_iso(self._judged_since)}")
        if self._dictionary.was_full:
            notes.append(
                f"the log has more than {self.settings.max_templates:,} templates; those unseen for longest are "
                "forgotten, the harmless first. Raise detectors.messages.max_templates to keep more"
            )
        if self._last_partial and self._end - self._last_partial < WEEK:
            notes.append(
                f"some windows, the last at {to_iso(self._last_partial)}, held more kinds of error than are fetched, "
                "so a new one may have been missed"
            )
        return notes

    def save(self) -> State:
        return {
            "dictionary": self._dictionary.save(),
            "clockwork": self._clockwork.save(),
            "noise": asdict(self._noise),
            "errors": history_row(self._any_error.history),
            "traffic": history_row(self._traffic),
            "times": [self._first, self._end, self._last_partial, self._reader.last_trace],
        }

    def restore(self, state: State) -> None:
        self._dictionary.restore(state["dictionary"])
        self._clockwork.restore(state["clockwork"])
        self._noise = Noise(**state["noise"])
        self._any_error.history, self._traffic = History(*state["errors"]), History(*state["traffic"])
        self._first, self._end, self._last_partial, self._reader.last_trace = state["times"]
