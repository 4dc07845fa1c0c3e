"""On a real server."""

import io

import pytest

from tests.installer.conftest import STEPS
from tests.installer.mocks import in_front_of
from tests.support.made import MONDAY, at, log_lines
from tierwatch.cli import main


def present(site):
    request = site.cluster.request
    templates = [template["name"] for template in request("GET", "/_index_template")["index_templates"]]
    pipelines = request("GET", "/_cluster/state/metadata", params={"filter_path": "metadata.ingest.pipeline.id"})
    names = [
        *request("GET", f"/{site.name}*/_mapping"),
        *(f"{name} template" for name in templates),
        *(f"{each['id']} pipeline" for each in pipelines.get("metadata", {}).get("ingest", {}).get("pipeline", [])),
    ]
    return {name.removeprefix(f"{site.name}-") for name in names if name.startswith(site.name)}


def test_it_lists_first_then_keeps_results_and_deletes_only_its_own(site, tierwatch):
    site.add(log_lines(MONDAY, at(0, 1)))
    # A site's indices under names like Tierwatch's, and a second installation.
    for lookalike in ("tw-models-2020.01", "tw-logs"):
        site.add(log_lines(MONDAY, at(0, 1)), f"{site.name}-{lookalike}")
    tierwatch("setup", only=["templates"], prefix="tw-windows")
    site.cluster.create_index(f"{site.name}-tw-windows-health", {})
    before = present(site)
    tierwatch("setup", only=STEPS)
    prefix = f"{site.name}-tw"
    installed = present(site)
    assert {"tw-acks", "tw-mutes", "tw-state"} <= installed

    said = tierwatch("uninstall")
    assert f"remove  index template {prefix}-results" in said and f"keep    index {prefix}-verdicts" in said
    assert "--yes" in said and present(site) == installed

    tierwatch("uninstall", "--yes")
    assert present(site) == before | {name for name in installed if " " not in name}
    tierwatch("uninstall", "--yes", "--results")
    assert present(site) == before
    assert "nothing to remove" in tierwatch("uninstall", "--yes", "--results")


def test_an_index_that_a_stream_reads_stays_whatever_its_name(site, tierwatch):
    tierwatch("setup", only=["templates"])
    index = f"{site.name}-tw-models-2020.01"
    site.cluster.request("POST", f"/{index}/_doc", {"@timestamp": "2020-01-01T00:00:00Z"})
    site.cluster.request("PUT", f"/{index}/_alias/{site.index}")
    assert "the stream logs reads it" in tierwatch("uninstall", "--yes", "--results")
    assert present(site) == {"tw-models-2020.01"}


def test_a_pipeline_that_a_shipper_uses_stays_until_it_is_named(site, tierwatch):
    tierwatch("setup", only=["pipelines", "raw_template"])
    site.cluster.request("POST", f"/{site.index}/_doc", {"message": "x"}, {"pipeline": f"{site.name}-tw-storm"})
    assert "sent 1 line(s) through it" in tierwatch("uninstall", "--yes", "--results")
    assert present(site) == {"logs", "tw-storm pipeline", "tw-raw-storm template"}
    tierwatch("uninstall", "--yes", "--pipelines")
    assert present(site) == {"logs"}


@pytest.mark.parametrize(("answer", "removes"), [("y\n", True), ("\n", False), ("", False)])
def test_at_a_terminal_it_asks(site, tierwatch, monkeypatch, answer, removes):
    site.cluster.request("PUT", f"/_ingest/pipeline/{site.name}-tw-storm", {"processors": []})
    monkeypatch.setattr("sys.stdin", type("Terminal", (io.StringIO,), {"isatty": lambda self: True})(answer))
    assert "[y/N]" in tierwatch("uninstall")
    assert (not present(site)) == removes


def test_a_refusal_is_told_and_stops_nothing_else(site, tierwatch):
    def forbid(method, path, query, body):
        if "_ingest" in path or (method == "DELETE" and path.endswith("-tw-results")):
            return 403, {"error": {"type": "security_exception", "reason": "no permissions"}}
        return None

    tierwatch("setup", only=["templates"])
    with in_front_of(site.url, forbid) as url:
        said = tierwatch("uninstall", "--yes", "--results", status=1, cluster={"url": url})
    assert said.count("no permissions") == 2
    assert present(site) == {"tw-results template"}


def test_cluster_options_and_a_config_exclude_each_other(site, tierwatch, capsys):
    assert "either a config" in tierwatch("uninstall", "--url", site.url, status=2)
    assert main(["setup", "--username", "admin"]) == 2
