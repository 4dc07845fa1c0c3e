"""Where a shipper's upgrade or a new pipeline changed the documents' fields, so that only the later ones count."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tierwatch.onboarding import reading, shippers
from tierwatch.onboarding.levels import level_fields
from tierwatch.onboarding.sample import Sample
from tierwatch.onboarding.survey import Survey, none_of
from tierwatch.source import Document
from tierwatch.times import DAY, MINUTE, WEEK, Grid, Period, ceil_to, floor_to

_FIRST_RUN = 4 * WEEK
"""The `history` that `init` writes."""
_STEP = 5 * MINUTE
_RARE = 0.25
_LEAST_DOCUMENTS = 20
_TOLERANCE = 0.03
_SHARP = 3


@dataclass(frozen=True)
class Changeover:
    at: int
    is_handover: bool
    """The new documents took the place of the old. Otherwise the old just stopped, which must be seen."""
    field: str = ""


def find_changeover(survey: Survey) -> Changeover | None:
    """The last change in the fields that a stream relies on."""
    whole = replace(survey, period=Period(survey.period.end - _FIRST_RUN, survey.period.end))
    found = [
        replace(change, field=name)
        for name, new, least_age in _suspects(survey, whole.in_order())
        if (change := between(whole, none_of([new]), new)) and survey.period.end - change.at >= least_age
    ]
    return max(found, key=lambda change: (change.is_handover, change.at), default=None)


def since(survey: Survey, change: Changeover | None) -> Survey:
    """The later documents. The filters, which a stream takes over, leave out the earlier only after a handover."""
    if change is None:
        return survey
    later = replace(survey, period=Period(max(survey.period.start, change.at), survey.period.end))
    return later.narrowed(survey.starting(change.at)) if change.is_handover else later


def between(survey: Survey, old: Document, new: Document) -> Changeover | None:
    grid = Grid(floor_to(survey.period.start, _STEP), ceil_to(survey.period.end, _STEP), _STEP)
    return in_counts(grid, survey.narrowed(old).counts_in(grid), survey.narrowed(new).counts_in(grid))


def in_counts(grid: Grid, old: np.ndarray, new: np.ndarray) -> Changeover | None:
    """When the old documents had died down, at once or host by host. A few may go on."""
    total = old + new
    if total.sum() < 2 * _LEAST_DOCUMENTS:
        return None
    first = int(np.flatnonzero(total)[0])
    latest = 1 + int(np.searchsorted(np.cumsum(total[::-1]), _LEAST_DOCUMENTS))
    remnant = old[-latest:].sum() / total[-latest:].sum()
    excess = np.cumsum(old - (remnant + _TOLERANCE) * total)
    cut = 1 + int(excess.argmax())
    if excess[cut - 1] <= 0 or new[cut:].sum() < _LEAST_DOCUMENTS:
        return None
    if _SHARP * old[cut:].mean() > old[first:cut].mean():
        return None  # a flood of other documents only outnumbers them
    # The same hours of the day before, where there was one.
    day = DAY // grid.step
    after = slice(cut, min(len(total), cut + day))
    before = slice(cut - day, after.stop - day) if cut - day >= first else slice(first, cut)
    lost, gained = old[before].mean() - old[after].mean(), new[after].mean() - new[before].mean()
    has_grown = new[cut:].mean() > _SHARP * new[first : (first + cut + 1) // 2].mean()
    is_abrupt = _SHARP * lost > old[first:cut].mean()
    return Changeover(grid.start + cut * grid.step, bool(has_grown and (_SHARP * gained > lost or not is_abrupt)))


def _suspects(survey: Survey, earliest: Sample) -> Iterator[tuple[str, Document, int]]:
    """Fields that came or went, each with a query for the new documents and the time that they must have lasted."""
    latest = survey.latest
    for role, (old, new) in enumerate(zip(_roles(survey, earliest), _roles(survey, latest), strict=True)):
        # In an outage the lines may all be errors, with a level and no status. That is no change of format.
        least_age = 0 if (old and new) or role == 0 else DAY
        if new and earliest.share(new) < _RARE:
            yield new, survey.having(new), least_age
        elif old and latest.share(old) < _RARE:
            yield old, none_of([survey.having(old)]), least_age


def _roles(survey: Survey, sample: Sample) -> list[str | None]:
    """The host first."""
    outcome = next(iter(sample.usual([shippers.OUTCOME])), None)
    level = next(iter(sample.usual(level_fields(sample))), None)
    return [
        reading.host_field(survey, sample),
        reading.message_field(sample),
        level,
        reading.status_field(sample),
        outcome,
    ]
