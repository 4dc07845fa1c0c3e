"""How to reach Kibana or OpenSearch Dashboards."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit


@dataclass(frozen=True)
class Kibana:
    url: str | None = None
    """With any base path, such as https://host/_dashboards."""
    public_url: str | None = None
    """The address in links, if browsers use another than `url`."""
    space: str | None = None
    tenant: str | None = None
    """By default, on OpenSearch Dashboards, the global one."""
    ca_file: Path | None = None
    """By default, the cluster's."""
    app: Literal["kibana", "dashboards", "data-explorer"] | None = None
    """The last is OpenSearch Dashboards 2.10 to 2.14. By default it is told from the cluster's product and version."""

    def __post_init__(self) -> None:
        for name in ("url", "public_url"):
            if (address := getattr(self, name)) is not None:
                _check_address(name, address)
        if self.space and self.tenant:
            raise ValueError("tenant is for OpenSearch Dashboards and space is for Kibana; set only one")
        if self.space is not None and not re.fullmatch(r"[a-z0-9_-]+", self.space):
            raise ValueError("space must be the space's identifier: lower-case letters, digits, '_' and '-'")
        if self.tenant is not None and not (self.tenant.isascii() and self.tenant.isprintable()):
            raise ValueError("tenant must be plain ASCII, since it is sent in a header")

    @property
    def chosen_tenant(self) -> str | None:
        return self.tenant or ("global" if self.app in ("dashboards", "data-explorer") else None)

    @property
    def space_path(self) -> str:
        return f"/s/{self.space}" if self.space not in (None, "default") else ""


def _check_address(name: str, address: str) -> None:
    try:
        parts = urlsplit(address)
        usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not re.fullmatch(r"[^\s<>|\"]+", address):
        raise ValueError(f"{name} must be an address like https://kibana.example.org:5601")
    if "@" in parts.netloc:
        raise ValueError(f"{name} must not hold a password, since it goes into links; the cluster's is used")
    if parts.query or parts.fragment or "/app/" in parts.path:
        raise ValueError(f"{name} must end before /app/, as in https://kibana.example.org:5601")
