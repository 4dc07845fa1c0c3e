"""The ILM or ISM policy that deletes old monthly indices."""

from collections.abc import Iterator
from functools import partial

from tierwatch.cluster.client import Cluster
from tierwatch.config.schema import Config
from tierwatch.indices import templates
from tierwatch.installer.definitions import definition
from tierwatch.installer.indices import find_template, own_indices, priority, refuse_foreign_template, refuse_lookalikes
from tierwatch.installer.parts import Installed, Unsupported, foreign, look_up, name_taken, skipped_if_absent
from tierwatch.source import Document
from tierwatch.times import spoken_duration


def install_retention(config: Config, cluster: Cluster) -> str:
    if config.retention is None:
        # A policy from an earlier setup would go on deleting.
        earlier = [part.remove() for part in find_retention(config, cluster) if part.remove]
        raise Unsupported("`retention` is empty in the config" + ", so the earlier policy was removed" * bool(earlier))
    refuse_lookalikes(config, cluster)
    if (policy := look_up(cluster, _policy_path(config, cluster))) and not _is_own_policy(config, cluster, policy):
        raise name_taken(f"retention policy {config.prefix}-retention")
    is_ism = cluster.info.flavour == "opensearch"
    with skipped_if_absent(
        f"{cluster.info} has no {'ISM' if is_ism else 'ILM'} here; delete old months of "
        f"{config.prefix}-windows-*, -anomalies-* and -models-* yourself"
    ):
        if is_ism:
            _install_ism(config, cluster, policy)
        else:
            _install_ilm(config, cluster)
    return f"new monthly indices are deleted after {spoken_duration(config.retention)}"


def find_retention(config: Config, cluster: Cluster) -> Iterator[Installed]:
    yield from find_template(cluster, f"{config.prefix}-monthly")
    if policy := look_up(cluster, _policy_path(config, cluster)):
        what, is_own = f"retention policy {config.prefix}-retention", _is_own_policy(config, cluster, policy)
        yield Installed(what, partial(_remove_policy, config, cluster)) if is_own else foreign(what)


def _is_own_policy(config: Config, cluster: Cluster, stored: Document) -> bool:
    if cluster.info.flavour == "opensearch":
        return (
            stored["policy"].get("description") == definition(config, "retention", "ism.json")["policy"]["description"]
        )
    # An ILM policy has no description, so it is known by what uses it.
    users = stored[f"{config.prefix}-retention"].get("in_use_by", {})
    own_names = {f"{config.prefix}-monthly", *own_indices(config, cluster, monthly=True)}
    return all(name in own_names for names in users.values() for name in names)


def _policy_path(config: Config, cluster: Cluster) -> str:
    api = "/_plugins/_ism/policies" if cluster.info.flavour == "opensearch" else "/_ilm/policy"
    return f"{api}/{config.prefix}-retention"


def _install_ism(config: Config, cluster: Cluster, old: Document | None) -> None:
    version = {"if_seq_no": old["_seq_no"], "if_primary_term": old["_primary_term"]} if old else {}
    cluster.request("PUT", _policy_path(config, cluster), definition(config, "retention", "ism.json"), version)


def _install_ilm(config: Config, cluster: Cluster) -> None:
    refuse_foreign_template(cluster, f"{config.prefix}-monthly")
    cluster.request("PUT", _policy_path(config, cluster), definition(config, "retention", "ilm.json"))
    # Only the monthly indices expire; incidents and verdicts stay.
    base = templates(config.prefix)[f"{config.prefix}-results"]
    settings = {**base["template"]["settings"], "index.lifecycle.name": f"{config.prefix}-retention"}
    monthly = {
        "index_patterns": [pattern for pattern in base["index_patterns"] if pattern.endswith("*")],
        "priority": priority(config, base) + 1,
        "template": {**base["template"], "settings": settings},
    }
    cluster.define(f"/_index_template/{config.prefix}-monthly", monthly)


def _remove_policy(config: Config, cluster: Cluster) -> None:
    """ILM keeps a policy that an index uses, and ISM would go on with its copy of it."""
    for index in own_indices(config, cluster, monthly=True):
        is_ism = cluster.info.flavour == "opensearch"
        cluster.request("POST", f"/_plugins/_ism/remove/{index}" if is_ism else f"/{index}/_ilm/remove")
    cluster.request("DELETE", _policy_path(config, cluster))
