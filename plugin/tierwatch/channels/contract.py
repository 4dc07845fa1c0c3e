"""What a channel must do."""

from collections.abc import Sequence
from typing import Protocol

from tierwatch.documents.notification import ENDINGS, Notification

TIMEOUT = 15


class Undelivered(Exception):
    """Its text completes "the channel ...", and leaves out the address."""

    def __init__(self, what_happened: str, answered: bool = True) -> None:
        super().__init__(what_happened)
        self.answered = answered


class Channel(Protocol):
    def send(self, notice: Notification, earlier: Sequence[Notification] = ()) -> None:
        """`earlier` are the notices on its topic that were meant for this channel. Raises Undelivered."""


def alerts_meant(notice: Notification, earlier: Sequence[Notification]) -> list[Notification]:
    """For services that keep alerts and ring only for a new one: each page is one, and the rest refer to those."""
    firing: list[Notification] = []
    for other in earlier:
        if other.action in ENDINGS:
            firing = []
        elif other.action != "reminder" or not firing:
            firing.append(other)
    return firing if firing and notice.action in ("reminder", *ENDINGS) else [notice]
