"""A notice as text. What came from a log must not become a link, a mention or markup."""

import re

from tierwatch.documents.notification import Notification
from tierwatch.terminal import plain

_LONGEST_LINE = 1500
_LINK_TEXT = "Open the documents in Discover"
# Slack reads <...> as a link or a mention even in a code span, and Mattermost shows entities there as typed.
_HARMLESS = str.maketrans("<>`", "‹›'")


def chat_text(notice: Notification) -> str:
    """For the incoming webhooks of Slack and Mattermost."""
    link = [f"<{notice.url}|{_LINK_TEXT}>"] if notice.url else []
    return "\n".join([notice.title, *_code_spans(notice), *notice.advice, *link])


def markdown_body(notice: Notification) -> str:
    return "\n\n".join([*_code_spans(notice), *notice.advice, *filter(None, [notice.url])])


def plain_body(notice: Notification) -> str:
    return "\n".join([*_quoted(notice), *notice.advice, *filter(None, [notice.url])])


def _code_spans(notice: Notification) -> list[str]:
    return [f"`{line}`" for line in _quoted(notice)]


def _quoted(notice: Notification) -> list[str]:
    lines = (plain(line)[:_LONGEST_LINE].translate(_HARMLESS) for line in (notice.message, *notice.details))
    return [re.sub(r"(?i)@(?=(channel|here|all|everyone|room)\b)", "@ ", line) for line in lines]
