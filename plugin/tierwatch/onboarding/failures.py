"""What a failure is in a log, from the best evidence that its documents give."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from tierwatch.cluster.fields import NUMBERS, TEXTS
from tierwatch.onboarding import shippers
from tierwatch.onboarding.reading import message_field, status_field
from tierwatch.onboarding.sample import MOST
from tierwatch.onboarding.survey import Survey, any_of
from tierwatch.source import Document

_BAD_LEVELS = ("emerg", "emergency", "panic", "alert", "fatal", "crit", "critical", "severe", "err", "error")
_OTHER_LEVELS = ("warn", "warning", "notice", "info", "informational", "information", "debug", "trace")
_FAILURE_WORDS = "error err failed failure fatal critical crit severe exception denied refused unable"
_SRM_FAILURES = " ".join(
    f"SRM_{name}"
    for name in (
        *("FAILURE", "AUTHENTICATION_FAILURE", "AUTHORIZATION_FAILURE", "INVALID_REQUEST", "INVALID_PATH"),
        *("FILE_LIFETIME_EXPIRED", "SPACE_LIFETIME_EXPIRED", "EXCEED_ALLOCATION", "NO_USER_SPACE", "NO_FREE_SPACE"),
        *("DUPLICATION_ERROR", "NON_EMPTY_DIRECTORY", "TOO_MANY_RESULTS", "INTERNAL_ERROR", "FATAL_INTERNAL_ERROR"),
        *("NOT_SUPPORTED", "ABORTED", "REQUEST_TIMED_OUT", "LAST_COPY", "FILE_BUSY", "FILE_LOST", "FILE_UNAVAILABLE"),
        "CUSTOM_STATUS",
    )
)
_ACCESS_LINE = re.compile(r' HTTP/[12]\.[01]" \d{3} ')
_SQUID_LINE = re.compile(r" (?:TCP|TAG|NONE)[A-Z_]*/\d{3} ")
_SQUID_RESULTS = ("TCP_MISS", "TCP_MISS_ABORTED", "TCP_REFRESH_FAIL_ERR", "TCP_TUNNEL", "TAG_NONE", "NONE_NONE", "NONE")
_SERVER_ERRORS = (500, 501, 502, 503, 504, 507)
_CLIENT_ERRORS = (400, 401, 403, 404, 405, 409, 412, 416, 429)


def _after_protocol(statuses: tuple[int, ...]) -> str:
    return " ".join(f'"{version} {status}"' for version in ("1.0", "1.1", "2.0") for status in statuses)


_STATUS_IN_TEXT = {
    _ACCESS_LINE: _after_protocol(_SERVER_ERRORS),
    _SQUID_LINE: " ".join(f'"{result} {status}"' for result in _SQUID_RESULTS for status in (500, 502, 503, 504)),
}
"""Lines that hold an HTTP status, and the phrases of a server's error in them."""

_RAW_STORM = {
    "storm-frontend": f"{_SRM_FAILURES} ERROR FATAL",
    "storm-backend": f"{_SRM_FAILURES} ERROR FATAL",
    "storm-webdav": "ERROR",
    "storm-webdav-access": _after_protocol(_CLIENT_ERRORS + _SERVER_ERRORS),
    "storm-gridftp": '"Failure attempting" "CLIENT ERROR"',
    "storm-gridftp-transfers": " ".join(
        f'"CODE {code}"' for code in (421, 425, 426, 450, 451, 452, 500, 530, 550, 551, 552, 553)
    ),
}
"""The words and phrases of a failure in each log. The heartbeat, monitoring and metrics logs report no requests."""


@dataclass(frozen=True)
class FailureRule:
    query: Document | None
    """None where the default serves, or nothing does."""
    reason: str


def failure_rule(survey: Survey, storm_logs: list[str]) -> FailureRule:
    sample = survey.sample
    has_outcome = bool(sample.distinct(shippers.OUTCOME) & {"success", "failure"})
    is_parsed_storm = storm_logs and (has_outcome or any(name.startswith("storm.") for name in sample.names()))
    if has_outcome and (is_parsed_storm or sample.share(shippers.OUTCOME) >= MOST):
        return FailureRule(None, f"A failure is a document whose {shippers.OUTCOME} says so.")
    if storm_logs:
        return _raw_storm_rule(survey, storm_logs)
    clues = list(_clues(survey))
    if has_outcome:
        clues.insert(0, FailureRule({"match": {shippers.OUTCOME: "failure"}}, f"a failed {shippers.OUTCOME}"))
    if not clues:
        return FailureRule(None, "Failures are not watched: there is no outcome, level, status or searchable text.")
    reasons = ", or ".join(clue.reason for clue in clues)
    return FailureRule(any_of([clue.query for clue in clues if clue.query]), f"A failure has {reasons}.")


def _raw_storm_rule(survey: Survey, logs: list[str]) -> FailureRule:
    words = " ".join(dict.fromkeys(_RAW_STORM[log] for log in logs if log in _RAW_STORM))
    if not words:
        return FailureRule(None, "This log reports no requests, so it has no failures.")
    if query := _text_query(survey, words):
        return FailureRule(query, "StoRM logs failed requests at INFO, so they are told by the status in the text.")
    return FailureRule(None, "Failures are not watched: the lines are not parsed, nor mapped as searchable text.")


def _clues(survey: Survey) -> Iterator[FailureRule]:
    sample = survey.sample
    if status := status_field(sample):
        bounds = {"gte": 500} if set(survey.fields.types(status)) <= set(NUMBERS) else {"gte": "500", "lt": "600"}
        yield FailureRule({"range": {status: bounds}}, f"an HTTP status of 500 or more in {status}")
        return
    lines = sample.values(message_field(sample) or "")
    for layout, phrases in _STATUS_IN_TEXT.items():
        fits = sum(bool(layout.search(str(line))) for line in lines) > MOST * len(lines)
        if fits and (query := _text_query(survey, phrases)):
            yield FailureRule(query, "an HTTP status of 500 or more in its text")
            return
    for name in (*shippers.LEVELS, *shippers.SEVERITIES):
        if query := _level_query(survey, name):
            yield FailureRule(query, f"a {name} of error or worse")
            # Programs choose their syslog severity loosely: sshd reports a failed login as information.
            if name in shippers.LEVELS and sample.share(name) >= MOST and not sample.usual(shippers.FACILITIES):
                return
            break
    if query := _text_query(survey, _FAILURE_WORDS):
        yield FailureRule(query, "a word such as `error` or `failed` in its text")


def _level_query(survey: Survey, name: str) -> Document | None:
    seen = survey.sample.distinct(name)
    if seen and seen <= set("01234567") and name in shippers.SEVERITIES:
        return survey.one_of(name, [0, 1, 2, 3])
    words = [word for word in seen if word.lower() in _BAD_LEVELS + _OTHER_LEVELS]
    if not words:
        return None
    if set(survey.fields.types(name)) <= set(TEXTS):
        return {"match": {name: " ".join(_BAD_LEVELS)}}
    spellings = [spell for spell in (str.lower, str.upper, str.title) if any(spell(word) == word for word in words)]
    return survey.one_of(name, [spell(level) for spell in spellings for level in _BAD_LEVELS])


def _text_query(survey: Survey, words: str) -> Document | None:
    """For any of these words and quoted phrases. A keyword field would need a scan of every value."""
    name = message_field(survey.sample)
    if not name or not set(survey.fields.types(name)) & set(TEXTS):
        return None
    return {"simple_query_string": {"fields": [name], "query": words}} if '"' in words else {"match": {name: words}}
