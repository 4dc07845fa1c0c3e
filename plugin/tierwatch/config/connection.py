"""How to reach the cluster."""

import base64
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from tierwatch.errors import ConfigError
from tierwatch.times import Seconds

Flavour = Literal["elasticsearch", "opensearch"]


@dataclass(frozen=True)
class Connection:
    """Secrets are named here, never held: each comes from an environment variable or a file."""

    url: str | None = None
    username: str | None = None
    password_env: str | None = field(default=None, repr=False)
    password_file: Path | None = None
    api_key_env: str | None = field(default=None, repr=False)
    api_key_file: Path | None = None
    ca_file: Path | None = None
    """A PEM file, or a hashed folder such as /etc/grid-security/certificates."""
    client_cert: Path | None = None
    client_key: Path | None = None
    verify_tls: bool = True
    flavour: Flavour | None = None
    """What the server is, where it will not say or pretends to be the other."""
    timeout: Seconds = 60
    retries: int = 6
    aws_region: str | None = None
    """Sign requests for Amazon OpenSearch Service, with the credentials that AWS's own tools would use."""

    def __post_init__(self) -> None:
        if self.url is not None:
            _check_url(self.url)
        for name in ("password", "api_key"):
            variable = getattr(self, f"{name}_env")
            if variable and getattr(self, f"{name}_file"):
                raise ValueError(f"{name}_file cannot be used together with {name}_env; keep one")
            if variable and not re.fullmatch(r"[A-Za-z_]\w*", variable):
                raise ValueError(f"{name}_env must be the name of an environment variable, not its value")
        if self.username and (self.api_key_env or self.api_key_file):
            raise ValueError("username cannot be used together with an API key; keep one")
        if not self.username and (self.password_env or self.password_file):
            raise ValueError("a password needs a username")
        if self.aws_region is not None and not re.fullmatch(r"[a-z]+(-[a-z]+)+-\d+", self.aws_region):
            raise ValueError("aws_region must look like eu-south-1")
        if self.aws_region and (self.username or self.api_key_env or self.api_key_file):
            raise ValueError("aws_region cannot be used together with a username or an API key; keep one")
        if self.client_key and not self.client_cert:
            raise ValueError("client_key needs client_cert")
        if self.ca_file and not self.verify_tls:
            raise ValueError("ca_file has no effect while verify_tls is false; remove one")
        if self.timeout < 1:
            raise ValueError("timeout must be 1s or more")
        if self.retries < 0:
            raise ValueError("retries must be 0 or more")

    def authorization(self) -> str | None:
        """The value of the Authorization header. Secrets are read anew on each call."""
        if self.aws_region:
            return None
        if self.username:
            password = _secret("password", self.password_env, self.password_file)
            if password is None:
                raise ConfigError(
                    f"the user {self.username} has no password; set TIERWATCH_PASSWORD, "
                    "or cluster.password_env or cluster.password_file"
                )
            return f"Basic {_base64(f'{self.username}:{password}')}"
        key = (_secret("api_key", self.api_key_env, self.api_key_file) or "").strip()
        if key and not re.fullmatch(r"[!-~]+", key):
            raise ConfigError("the API key must be one word: its encoded form, or id:key")
        return f"ApiKey {_base64(key) if ':' in key else key}" if key else None


def _check_url(url: str) -> None:
    """The URL is never quoted, since a wrong one may hold a password."""
    if "@" in url:
        raise ValueError("url must not hold a user or password; use username and TIERWATCH_PASSWORD")
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"[\s?#]", url):
        raise ValueError("url must look like https://host:9200")


def _secret(name: str, variable: str | None, file: Path | None) -> str | None:
    if file:
        try:
            secret = Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise ConfigError(f"cluster.{name}_file: cannot read {file}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise ConfigError(f"cluster.{name}_file: {file} is not UTF-8 text") from None
        if not secret:
            raise ConfigError(f"cluster.{name}_file: {file} is empty")
        return secret
    if variable and not os.environ.get(variable):
        raise ConfigError(f"cluster.{name}_env names an environment variable that is not set")
    return os.environ.get(variable or f"TIERWATCH_{name.upper()}") or None


def _base64(text: str) -> str:
    return base64.b64encode(text.encode(errors="surrogateescape")).decode()
