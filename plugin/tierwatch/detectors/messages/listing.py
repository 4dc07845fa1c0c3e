"""A day's templates, for people to read."""

from collections.abc import Collection

from tierwatch.detectors.messages.dictionary import Template
from tierwatch.documents.findings import Model
from tierwatch.source import ALL
from tierwatch.times import DAY, Period, to_iso

_LISTED = 100


def daily_listing(templates: Collection[Template], day: int, first_day: int, known_at: int) -> Model | None:
    """Trouble comes first, then what is new, then what is frequent."""
    written = [template for template in templates if template.history.lines_on(day)]
    written.sort(key=lambda item: (-item.trouble, item.first_seen < day * DAY, -item.history.lines_on(day), item.id))
    rows = [
        {
            "id": template.id,
            "template": template.text,
            "level": template.level,
            "trouble": bool(template.trouble),
            "count": template.history.lines_on(day),
            "usual": round(template.history.lines_a_day(day, first_day), 1),
            "first_seen": to_iso(template.first_seen),
            "hosts": list(template.hosts),
            "example": template.example,
        }
        for template in written[:_LISTED]
    ]
    content = {"total": len(templates), "templates": rows}
    return Model(Period(day * DAY, (day + 1) * DAY), ALL, "templates", content, known_at) if rows else None
