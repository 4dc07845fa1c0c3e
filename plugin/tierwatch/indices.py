"""The names and mappings of the indices that Tierwatch writes."""

import json
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from tierwatch.resources import shipped
from tierwatch.source import Document

_MONTHLY = ("windows", "anomalies", "models")
_SHIPPED_PREFIX = "tierwatch"


@dataclass(frozen=True)
class Indices:
    prefix: str

    def pattern(self, *kinds: str) -> str:
        """What to search for these kinds of document. For a kind kept in one index, that index."""
        return ",".join(f"{self.prefix}-{kind}{'-*' if kind in _MONTHLY else ''}" for kind in kinds)

    def home(self, kind: str, document: Document) -> str:
        """Named from event time, so that a rerun finds the same document in the same place."""
        month = f"-{document['@timestamp'][:7].replace('-', '.')}" if kind in _MONTHLY else ""
        return f"{self.prefix}-{kind}{month}"

    def definition(self, index: str) -> dict[str, Any]:
        """The settings and mappings to create this index with."""
        return next(
            template["template"]
            for template in templates(self.prefix).values()
            if any(fnmatchcase(index, pattern) for pattern in template["index_patterns"])
        )


def templates(prefix: str) -> dict[str, dict[str, Any]]:
    """Composable index templates by name."""
    found = {}
    for path in sorted(shipped("pipelines", "index_templates").glob("*.json")):
        template = json.loads(path.read_text(encoding="utf-8"))
        patterns = [prefix + pattern.removeprefix(_SHIPPED_PREFIX) for pattern in template["index_patterns"]]
        found[f"{prefix}-{path.stem}"] = {**template, "index_patterns": patterns}
    return found
