"""Panels as SVG."""

import json
import re
from collections.abc import Callable
from typing import Any

from tierwatch.kibana.panels import Panel
from tierwatch.kibana.vega import NOTHING, Spec
from tierwatch.source import Document
from tierwatch.terminal import plain

WIDTH = 1100


def with_replies(spec: Spec, reply: Callable[[Document], Document], height: int) -> Spec:
    """The spec with each search replaced by its reply, as Kibana does it, and with times in UTC."""
    spec = json.loads(json.dumps(spec).replace('"type": "time"', '"type": "utc"'))
    for data in spec["data"]:
        if "url" in data:
            data["values"] = _printable(reply(data.pop("url")))
    return {**spec, "width": WIDTH, "height": height}


def draw(panel: Panel, reply: Callable[[Document], Document]) -> str | None:
    """None if there is nothing to show. Charts of lanes or rows are as tall as their content needs."""
    import vl_convert

    spec = with_replies(panel.spec, reply, panel.height)
    if panel.rows:
        spec["autosize"] = {"type": "fit-x", "contains": "padding"}
        del spec["height"]
        spec["signals"] = [{"name": "height", "update": panel.rows}, *spec.get("signals", [])]
    svg = vl_convert.vega_to_svg(spec, allowed_base_urls=[])
    if f">{NOTHING}</text></g>" in svg[-600:]:
        return None
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2)


def _printable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _printable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_printable(item) for item in value]
    return plain(value) if isinstance(value, str) else value
