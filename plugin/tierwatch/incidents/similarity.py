"""Which earlier incidents an operator would call the same fault."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import replace

from tierwatch.documents.incident import Incident, Lookalike, Outline

REMEMBERED = 2000
"""How many earlier incidents are searched."""

_LISTED = 3
_WEIGHTS = {"kinds": 0.25, "streams": 0.1, "places": 0.25, "signature": 0.4}
_LEAST_SIMILARITY = 0.6
_LEAST_SHARED_SIGNATURE = 0.5


def link_similar(incidents: Sequence[Incident], others: Iterable[Outline] = ()) -> list[Incident]:
    """The incidents, oldest first, each with its lookalikes among them and the `others`."""
    by_id = {incident.id: incident for incident in incidents}
    outlines = [*(incident.outline for incident in incidents), *(other for other in others if other.id not in by_id)]
    past: list[Outline] = []
    linked = []
    for outline in sorted(map(_without_kind_tokens, outlines), key=lambda item: (item.time, item.id)):
        if outline.id in by_id:
            linked.append(replace(by_id[outline.id], similar=_lookalikes(outline, past[-REMEMBERED:])))
        past.append(outline)
    return linked


def jaccard(left: Set[str], right: Set[str]) -> float:
    shared = len(left & right)
    return shared / (len(left) + len(right) - shared) if shared else 0.0


def _without_kind_tokens(outline: Outline) -> Outline:
    """Or any two surges would share their signature."""
    return replace(outline, signature=frozenset(token for token in outline.signature if not token.startswith("kind:")))


def _lookalikes(outline: Outline, past: list[Outline]) -> list[Lookalike]:
    candidates = (other for other in past if other.time < outline.time and outline.kinds & other.kinds)
    scored = [Lookalike(other.id, other.time, _similarity(outline, other), other.message) for other in candidates]
    alike = (other for other in scored if other.similarity >= _LEAST_SIMILARITY)
    return sorted(alike, key=lambda other: (other.similarity, other.time, other.id), reverse=True)[:_LISTED]


def _similarity(left: Outline, right: Outline) -> float:
    if left.signature and right.signature and jaccard(left.signature, right.signature) < _LEAST_SHARED_SIGNATURE:
        return 0.0
    if not left.streams & right.streams and not left.signature & right.signature:
        return 0.0
    pairs = {name: (getattr(left, name), getattr(right, name)) for name in _WEIGHTS}
    compared = {name: weight for name, weight in _WEIGHTS.items() if any(pairs[name])}
    return round(sum(weight * jaccard(*pairs[name]) for name, weight in compared.items()) / sum(compared.values()), 3)
