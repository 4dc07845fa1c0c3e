"""The definitions in `pipelines/`, under the configured prefix."""

import json
import re

import yaml

from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError
from tierwatch.resources import shipped
from tierwatch.source import Document
from tierwatch.times import DAY, format_duration

_ABSENT = re.compile(
    r"no handler found|Incorrect HTTP method|No processor type|invalid_index_name|non-compliant|licen[cs]e", re.I
)


class Unsupported(Exception):
    """This cluster, or this config, has no place for something."""


def definition(config: Config, *path: str) -> Document:
    text = shipped("pipelines", *path).read_text(encoding="utf-8")
    found = yaml.safe_load(text) if path[-1].endswith(".yml") else json.loads(text)
    replacements = {
        "tierwatch-": f"{config.prefix}-",
        "now-30m": f"now-{format_duration(config.alerts.stalled_after)}",
        '"400d"': f'"{(config.retention or 0) // DAY}d"',
    }
    return json.loads(re.sub("|".join(replacements), lambda match: replacements[match[0]], json.dumps(found)))


def is_absent(error: ClusterError) -> bool:
    """Whether the server lacks the feature, rather than refuses the request."""
    return error.status in (404, 405) or (error.status in (400, 403) and bool(_ABSENT.search(str(error))))
