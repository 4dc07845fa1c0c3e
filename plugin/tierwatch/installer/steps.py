"""The order of `setup` and of `uninstall`. One step's failure stops no other, and every step may be repeated."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

from tierwatch.cluster.client import Cluster
from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError
from tierwatch.installer.alerts import find_alerts, install_alerts
from tierwatch.installer.dashboards import find_dashboards, install_dashboards
from tierwatch.installer.indices import find_indices, find_templates, install_indices, install_templates
from tierwatch.installer.ingest import find_ingest, install_pipelines, install_raw_template
from tierwatch.installer.parts import Installed, Unsupported
from tierwatch.installer.retention import find_retention, install_retention
from tierwatch.kibana.links import for_server

Result = tuple[Literal["installed", "skipped", "failed"], str, str]


class Survey(NamedTuple):
    parts: list[Installed]
    """In the order in which to remove them."""
    failures: list[str]
    """What could not be looked at, and why."""


def install(config: Config, cluster: Cluster, defaults_only: bool = False) -> Iterator[Result]:
    """`defaults_only` says that no config was read, so what an earlier one has set must stay."""
    config = replace(config, kibana=for_server(config.kibana, cluster.info))
    steps: dict[str, Callable[[Config, Cluster], str]] = {
        "index templates": install_templates,
        "retention": install_retention,
        "indices": install_indices,
        "ingest pipelines": install_pipelines,
        "raw log template": install_raw_template,
        "dashboards": install_dashboards,
        "alerts": install_alerts,
    }
    configured = {"retention": find_retention, "alerts": find_alerts} if defaults_only else {}
    for name, step in steps.items():
        try:
            if name in configured and any(configured[name](config, cluster)):
                raise Unsupported("installed already; only a setup with the config changes it")
            yield "installed", name, step(config, cluster)
        except Unsupported as reason:
            yield "skipped", name, str(reason)
        except ClusterError as error:
            yield "failed", name, str(error)
    yield "skipped", "roles", "they name your indices and users; adapt those in pipelines/roles"


def survey(config: Config, cluster: Cluster, results: bool = False, pipelines: bool = False) -> Survey:
    """What `uninstall` would remove and keep. It changes nothing."""
    config = replace(config, kibana=for_server(config.kibana, cluster.info))
    searches: dict[str, Callable[[Config, Cluster], Iterable[Installed]]] = {
        "alerts": find_alerts,
        "dashboards": find_dashboards,
        "retention": find_retention,
        "index templates": find_templates,
        "ingest pipelines": partial(find_ingest, even_in_use=pipelines),
        "indices": partial(find_indices, remove=results),
    }
    found = Survey([], [])
    for name, search in searches.items():
        try:
            for part in search(config, cluster):
                found.parts.append(part)
        except ClusterError as error:
            found.failures.append(f"{name}: {error}")
    return found
