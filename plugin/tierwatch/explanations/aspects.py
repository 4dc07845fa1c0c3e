"""The fields that may account for a change. They are all there is to tell of documents without a message."""

from collections.abc import Sequence

from tierwatch.config.schema import Fields
from tierwatch.source import Document, field_text


def aspects_of(fields: Fields) -> dict[str, tuple[str, ...]]:
    """For each type of explanation, the fields that may hold it; a document's first one counts."""
    return {
        "operation": (fields.operation,),
        "code": (fields.code, "http.response.status_code", "error.code"),
        "error": ("error.type",),
        "path": ("url.path", "url.original"),
        "user": (fields.user,),
        "client": ("client.ip", "source.ip", "client.address", "source.address"),
        "host": (fields.host,),
    }


def first_text(document: Document, names: Sequence[str]) -> str:
    return next((text for name in names if (text := field_text(document, name))), "")
