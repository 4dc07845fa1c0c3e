from collections.abc import Callable, Iterator
from typing import Literal

from tierwatch.cluster.client import Cluster
from tierwatch.config.schema import Config
from tierwatch.errors import ClusterError
from tierwatch.indices import templates
from tierwatch.installer.alerts import install_alerts
from tierwatch.installer.definitions import Unsupported, definition, is_absent
from tierwatch.kibana.client import KibanaClient
from tierwatch.kibana.links import app_url
from tierwatch.kibana.saved_objects import saved_objects
from tierwatch.results.indexed import IndexedResults
from tierwatch.times import Clock, spoken_duration, to_iso

Result = tuple[Literal["installed", "skipped", "failed"], str, str]
PIPELINES = ("storm", "glite-lb")
_KINDS = ("windows", "anomalies", "models", "incidents", "notifications", "verdicts", "health")


def install(config: Config, cluster: Cluster) -> Iterator[Result]:
    """One step's failure does not stop the others, and every step may be repeated."""
    steps: dict[str, Callable[[Config, Cluster], str]] = {
        "index templates": _templates,
        "retention": _retention,
        "indices": _indices,
        "ingest pipelines": _pipelines,
        "dashboards": _dashboards,
        "alerts": install_alerts,
    }
    for name, step in steps.items():
        try:
            yield "installed", name, step(config, cluster)
        except Unsupported as reason:
            yield "skipped", name, str(reason)
        except ClusterError as error:
            absent = is_absent(error) and name != "dashboards"
            yield (
                ("skipped", name, f"{cluster.info} does not offer this here")
                if absent
                else ("failed", name, str(error))
            )
    yield "skipped", "roles", "they name your indices and users; adapt those in pipelines/roles"


def _priority(config: Config, template: dict) -> int:
    """Templates whose patterns overlap must differ in priority, as when one prefix starts with another."""
    return template["priority"] + 2 * len(config.prefix)


def _templates(config: Config, cluster: Cluster) -> str:
    own = templates(config.prefix)
    for name, template in own.items():
        cluster.request("PUT", f"/_index_template/{name}", {**template, "priority": _priority(config, template)})
    return ", ".join(own)


def _retention(config: Config, cluster: Cluster) -> str:
    if config.retention is None:
        raise Unsupported("`retention` is empty in the config")
    name = f"{config.prefix}-retention"
    if cluster.info.flavour == "opensearch":
        path, version = f"/_plugins/_ism/policies/{name}", {}
        try:
            old = cluster.request("GET", path)
            version = {"if_seq_no": old["_seq_no"], "if_primary_term": old["_primary_term"]}
        except ClusterError as error:
            if error.status != 404:
                raise
        cluster.request("PUT", path, definition(config, "retention", "ism.json"), version)
    else:
        cluster.request("PUT", f"/_ilm/policy/{name}", definition(config, "retention", "ilm.json"))
        # Only the monthly indices expire; incidents and verdicts stay.
        base = templates(config.prefix)[f"{config.prefix}-results"]
        monthly = {
            "index_patterns": [pattern for pattern in base["index_patterns"] if pattern.endswith("*")],
            "priority": _priority(config, base) + 1,
            "template": {
                **base["template"],
                "settings": {**base["template"]["settings"], "index.lifecycle.name": name},
            },
        }
        cluster.request("PUT", f"/_index_template/{config.prefix}-monthly", monthly)
    return f"new monthly indices are deleted after {spoken_duration(config.retention)}"


def _indices(config: Config, cluster: Cluster) -> str:
    """Dashboards and alerts fail on indices that do not exist yet."""
    store, today = IndexedResults(cluster, config.prefix), {"@timestamp": to_iso(Clock().now())}
    for kind in _KINDS:
        store.ensure(store.indices.home(kind, today))
    return f"{config.prefix}-*"


def _pipelines(config: Config, cluster: Cluster) -> str:
    for name in PIPELINES:
        cluster.request("PUT", f"/_ingest/pipeline/{config.prefix}-{name}", definition(config, "ingest", f"{name}.yml"))
    return ", ".join(f"{config.prefix}-{name}" for name in PIPELINES)


def _dashboards(config: Config, cluster: Cluster) -> str:
    if not config.kibana.url:
        raise Unsupported("kibana.url is not set; or import kibana_saved_objects/tierwatch.ndjson by hand")
    KibanaClient(config).import_objects(saved_objects(config.prefix, config.streams))
    return f"{app_url(config.kibana, 'dashboards')}#/view/{config.prefix}-dashboard-overview"
