"""Tables inside one JSON value: an array of objects, a search response, or the answer to a Prometheus query."""

import json
import re
from collections import defaultdict
from typing import Any

from tierwatch.errors import InputError
from tierwatch.records.pages import parse_json
from tierwatch.records.rows import flatten
from tierwatch.source import Document

_DEEPEST = 3
_REMARKS = re.compile(r"(?m)^(```|//|#).*")


def rows_in_json(text: str) -> list[Document]:
    try:
        objects = _objects(_parsed(text), _DEEPEST)
        if objects and all(isinstance(item.get("metric"), dict) for item in objects):
            return _samples(objects)
        return [flatten(item.get("_source", item)) for item in objects]
    except (ValueError, RecursionError, TypeError, AttributeError) as error:
        raise InputError(f"it is neither JSON Lines nor one whole JSON table ({error})") from None


def _parsed(text: str) -> Any:
    """Objects that follow each other, as `jq` prints them, are taken as an array."""
    text = _REMARKS.sub("", text)
    try:
        return parse_json(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return parse_json("[" + re.sub(r"(?m)^\}\s*^\{", "},\n{", text) + "]")


def _objects(value: Any, depth: int) -> list[Document]:
    """The longest array of objects in `value`."""
    if isinstance(value, list):
        return [item for item in value if isinstance(item, dict)]
    inside = value.values() if isinstance(value, dict) and depth else ()
    return max((_objects(item, depth - 1) for item in inside), key=len, default=[])


def _samples(series: list[Document]) -> list[Document]:
    """A row for each time and entity, with a column for each metric name."""
    labels = [{key: value for key, value in one["metric"].items() if key != "__name__"} for one in series]
    names = [one["metric"].get("__name__", "value") for one in series]
    keys = sorted({key for some in labels for key in some})
    telling = [key for key in keys if len({some.get(key) for some in labels}) > 1]
    if len({(name, some.get("instance")) for name, some in zip(names, labels, strict=True)}) == len(series):
        telling = ["instance"] if "instance" in keys else []
    column = telling[0] if len(telling) == 1 else "series"
    rows: dict[tuple[float, str], Document] = defaultdict(dict)
    for one, name, some in zip(series, names, labels, strict=True):
        entity = " ".join(some[key] for key in telling if key in some)
        for time, value in one.get("values", [one["value"]] if "value" in one else []):
            rows[time, entity][name] = value
    return [
        {"time": time, **({column: entity} if entity else {}), **rows[time, entity]} for time, entity in sorted(rows)
    ]
