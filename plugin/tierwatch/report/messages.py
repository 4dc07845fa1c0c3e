"""What the logs said in their last week: what is new, what surged, and the commonest errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tierwatch.documents import period_of
from tierwatch.kibana.panels.messages import SURGE_FACTOR, SURGE_LINES
from tierwatch.phrases import figure, listed
from tierwatch.report.tables import Quoted, Table, minute
from tierwatch.source import Document
from tierwatch.times import DAY, WEEK, from_iso

_MOST_ROWS = 10


@dataclass
class _Message:
    stream: str
    days: list[tuple[str, Document]] = field(default_factory=list)
    """Its entry in each day's model, oldest first."""

    @property
    def latest(self) -> Document:
        return self.days[-1][1]

    @property
    def first_seen(self) -> float:
        return from_iso(self.latest["first_seen"])

    @property
    def count(self) -> int:
        return round(sum(entry["count"] for _, entry in self.days))

    @property
    def surge(self) -> tuple[float, str, Document] | None:
        """Its steepest day, and by what factor."""
        surges = [
            (entry["count"] / entry["usual"], day, entry)
            for day, entry in self.days
            if entry["usual"] and entry["count"] >= max(SURGE_FACTOR * entry["usual"], SURGE_LINES)
        ]
        return max(surges, key=lambda surge: surge[0], default=None)

    def row(self, *cells: str) -> tuple[object, ...]:
        text = Quoted(self.latest["template"], self.latest.get("example") or "")
        return (
            text,
            self.stream,
            self.latest.get("level") or "",
            *cells,
            listed(self.latest["hosts"]),
        )


def message_tables(models: Sequence[Document]) -> list[Table]:
    """From the daily `templates` models of one week."""
    if not models:
        return []
    by_id: dict[tuple[str, str], _Message] = {}
    for model in sorted(models, key=lambda model: model["@timestamp"]):
        stream = model["tierwatch"]["stream"]
        for entry in model["tierwatch"]["model"]["templates"]:
            by_id.setdefault((stream, entry["id"]), _Message(stream)).days.append((model["@timestamp"][:10], entry))
    messages = sorted(by_id.values(), key=lambda message: -message.count)
    week_start = max(period_of(model).end for model in models) - WEEK
    began = {one.stream: one.first_seen for one in sorted(messages, key=lambda one: -one.first_seen)}
    # On a stream's first day everything is new.
    new = [message for message in messages if message.first_seen >= max(week_start, began[message.stream] + DAY)]
    new.sort(key=lambda message: (message.latest["trouble"], message.first_seen), reverse=True)
    surges = sorted(((surge, one) for one in messages if (surge := one.surge)), key=lambda pair: -pair[0][0])
    errors = [message for message in messages if message.latest["trouble"] and message.count]
    return [
        _table(
            "New this week",
            ("First seen", "Lines"),
            [message.row(minute(message.latest["first_seen"]), f"{message.count:,}") for message in new],
        ),
        _table(
            "Surging this week",
            ("Day", "Lines", "Usual"),
            [one.row(day, figure(entry["count"]), figure(entry["usual"])) for (_, day, entry), one in surges],
        ),
        _table("Most frequent errors this week", ("Lines",), [message.row(f"{message.count:,}") for message in errors]),
    ]


def _table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Table:
    more = f": {_MOST_ROWS} of {len(rows):,}" if len(rows) > _MOST_ROWS else ""
    return Table(title + more, ("Message", "Stream", "Level", *columns, "Hosts"), rows[:_MOST_ROWS], "None.")
