"""What the steps of `setup` and `uninstall` share."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from tierwatch.cluster.client import Cluster
from tierwatch.errors import ClusterError
from tierwatch.kibana.client import KibanaError
from tierwatch.source import Document

_ABSENT = re.compile(r"no handler found|No processor type|invalid_index_name|license is non-compliant", re.I)


class Unsupported(Exception):
    """This cluster, or this config, has no place for something."""


@dataclass(frozen=True)
class Installed:
    """Something that `uninstall` found. Without `remove` it stays, for the `reason` given."""

    name: str
    remove: Callable[[], object] | None = None
    reason: str = ""


def is_absent(error: ClusterError) -> bool:
    """Whether the cluster lacks the feature, rather than refuses the request."""
    if isinstance(error, KibanaError):
        return False
    return error.status in (404, 405, 410) or (error.status in (400, 403) and bool(_ABSENT.search(str(error))))


@contextmanager
def skipped_if_absent(reason: str) -> Iterator[None]:
    try:
        yield
    except ClusterError as error:
        if is_absent(error):
            raise Unsupported(reason) from None
        raise


def look_up(cluster: Cluster, path: str) -> Document | None:
    """None where there is no such thing, or no such API."""
    try:
        return cluster.request("GET", path)
    except ClusterError as error:
        if not is_absent(error):
            raise
        return None


def name_taken(what: str) -> ClusterError:
    return ClusterError(f"the {what} is not Tierwatch's, and would be overwritten; choose another `prefix`")


def foreign(what: str) -> Installed:
    return Installed(what, reason="it is not Tierwatch's")


def removable(cluster: Cluster, name: str, path: str) -> Installed:
    return Installed(name, partial(cluster.request, "DELETE", path))
