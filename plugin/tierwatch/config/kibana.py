"""How to reach Kibana or OpenSearch Dashboards."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kibana:
    url: str | None = None
