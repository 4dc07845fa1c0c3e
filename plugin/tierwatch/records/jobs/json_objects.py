"""JSON objects one at a time, however they are spread over lines."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

from tierwatch.config.jobs import guess_preset
from tierwatch.records.jobs.lines import Numbered, OnUnreadable
from tierwatch.source import Document

_STRING_OR_BRACE = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[{}]')
_LONGEST_OBJECT = 20_000_000


def field_names(document: Document) -> list[str]:
    nested = (f"{key}.{name}" for key, inner in document.items() if isinstance(inner, dict) for name in inner)
    return [*document, *nested]


def json_objects(lines: Numbered, on_unreadable: OnUnreadable, inside: int = 0) -> Iterator[tuple[int, Document]]:
    """Each object that lies inside this many others, with the line on which it begins."""
    parts: list[str] = []
    began, depth, held = 0, -inside, 0
    for number, line in lines:
        if not inside and line.startswith('{"') and (whole := _whole_line(line, depth)) is not None:
            if depth:
                on_unreadable(began, "the JSON object is cut short")
            parts, depth, held = [], 0, 0
            yield number, _unwrapped(whole)
            continue
        if not (depth or inside) and "{" not in line and line.strip("[], "):
            on_unreadable(number, "not a JSON object")
            continue
        start = 0
        for token in _STRING_OR_BRACE.finditer(line) if "{" in line or "}" in line else ():
            if token[0] == "{":
                if not depth:
                    began, start = number, token.start()
                depth += 1
            elif token[0] == "}" and depth > -inside and not (depth := depth - 1):
                document = _parse("\n".join([*parts, line[start : token.end()]]))
                parts, held = [], 0
                if document is None:
                    on_unreadable(began, "not valid JSON")
                else:
                    yield began, _unwrapped(document)
        if depth > 0:
            parts.append(line[start:])
            held += len(line)
            if held > _LONGEST_OBJECT:
                on_unreadable(began, "the JSON object never ends")
                parts, depth, held = [], 0, 0
    if depth > -inside:
        on_unreadable(began, "the JSON object is cut short")


def _whole_line(line: str, depth: int) -> Document | None:
    """The line as one job. Inside an open object it is a job only if the one before was cut short."""
    document = _parse(line.removesuffix(","))
    if document is None or (depth and not guess_preset(field_names(_unwrapped(document)))):
        return None
    return document


def _parse(text: str) -> Document | None:
    value: Any
    try:
        value = orjson.loads(text)
    except orjson.JSONDecodeError:
        try:
            value = json.loads(text, strict=False)  # it takes NaN, and raw control characters
        except (ValueError, RecursionError):
            return None
    return value if isinstance(value, dict) else None


def _unwrapped(document: Document) -> Document:
    """The job itself, from a search hit as elasticdump writes it."""
    inner = document.get("_source")
    document = inner if isinstance(inner, dict) else document
    return {key.strip(): value for key, value in document.items()} if " " in "".join(document) else document
