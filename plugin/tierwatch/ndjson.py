"""One document as one line of JSON."""

import json

import orjson

from tierwatch.source import Document

_OPTIONS = orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY


def json_line(document: Document) -> bytes:
    try:
        return orjson.dumps(document, option=_OPTIONS)
    except orjson.JSONEncodeError:
        # Lone surrogates, as in a file name that is not UTF-8.
        return json.dumps(document, ensure_ascii=False).encode(errors="replace") + b"\n"
