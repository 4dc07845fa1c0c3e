"""What `load` makes a log record's id of. It must not change, or a file loaded again would be stored twice."""

from tierwatch.source import Document

_FAILURE_MARKS = (
    *("ERROR", "FATAL", "SEVERE", "CRITICAL", "[error]", ":error]", "[crit]", "[alert]", "[emerg]"),
    *('HTTP/1.0" 5', 'HTTP/1.1" 5', 'HTTP/2.0" 5'),
)
"""Stored ids hold an outcome by these marks, whatever the rules for levels say."""


def identity_of_line(document: Document) -> Document:
    """For a text log that is not StoRM's."""
    line = document["message"].partition("\n")[0]
    identity = {"@timestamp": document["@timestamp"], "message": document["message"]}
    if any(mark in line for mark in _FAILURE_MARKS):
        identity["event"] = {"outcome": "failure"}
    return {**identity, "host": document["host"]} if "host" in document else identity
