"""Spaces, tenants, fields and links. The cluster is real; Kibana and Dashboards are mocks."""

import json
from urllib.parse import unquote

import pytest

from tests.installer.mocks import Kibana
from tests.support.proxy import serving
from tierwatch.cluster.transport import ServerInfo
from tierwatch.config.loader import parse_config
from tierwatch.indices import Indices
from tierwatch.kibana import client
from tierwatch.kibana.fields import field_list
from tierwatch.kibana.links import discover_url, for_server, source_pattern_id
from tierwatch.kibana.saved_objects import saved_objects
from tierwatch.times import Period


def fields(saved):
    return {field["name"]: field for field in json.loads(saved["attributes"]["fields"])}


def test_objects_go_to_the_global_tenant_with_their_fields(site, tierwatch):
    dashboards = Kibana(tenants=["ops"])
    with serving(dashboards) as url:
        assert f"no fields could be read for {site.index}" in tierwatch("setup", kibana={"url": url})
        line = {"@timestamp": "2024-03-04T00:00:00Z", "host": {"name": "a"}, "took": 1}
        site.cluster.request("POST", f"/{site.index}/_doc", line)
        assert "/app/dashboards?security_tenant=global#/view/" in tierwatch("setup", kibana={"url": url})
    assert {tenant for tenant, _ in dashboards.objects} == {""}
    config = site.config()
    source = fields(dashboards.objects["", source_pattern_id(config.prefix, config.streams[0])])
    assert {name: (field["type"], field["aggregatable"]) for name, field in source.items() if name[0] != "_"} == {
        "@timestamp": ("date", True),
        "host.name": ("string", False),
        "host.name.keyword": ("string", True),
        "took": ("number", True),
    }
    assert source["host.name.keyword"]["subType"] == {"multi": {"parent": "host.name"}}
    # The list that is shipped for importing by hand is worked out from the mappings.
    (shipped,) = (saved for saved in saved_objects(config.prefix) if saved["id"] == f"{config.prefix}-incidents")
    site.cluster.create_index(shipped["id"], Indices(config.prefix).definition(shipped["id"]))
    real = site.cluster.request("GET", f"/{config.prefix}-incidents/_field_caps", params={"fields": "*"})["fields"]
    assert list(fields(shipped).values()) == field_list(real)


@pytest.mark.parametrize(
    ("dashboards", "tenant", "place"),
    [(Kibana(["ops"]), "ops", "ops"), (Kibana([], multitenancy=False), None, None), (Kibana(), None, "default")],
    ids=["a named tenant", "tenants turned off", "no security plugin"],
)
def test_where_else_objects_go(tierwatch, dashboards, tenant, place):
    with serving(dashboards) as url:
        tierwatch("setup", kibana={"url": url, "tenant": tenant})
    assert {where for where, _ in dashboards.objects} == {place}


def test_nothing_is_imported_into_a_tenant_that_was_not_asked_for(tierwatch):
    dashboards = Kibana(tenants=[])
    with serving(dashboards) as url:
        assert "private tenant instead of ops" in tierwatch("setup", status=1, kibana={"url": url, "tenant": "ops"})
    assert not dashboards.objects


def test_a_second_space_gets_links_that_open_and_is_uninstalled_alone(site, tierwatch, monkeypatch):
    monkeypatch.setattr(client, "_PAGE", 7)
    kibana = Kibana()
    with serving(kibana) as url:
        first, second = ({"url": url, "app": "kibana", "space": space} for space in ("default", "ops"))
        tierwatch("setup", kibana=first)
        tierwatch("setup", prefix="tw-2", kibana=second)
        kibana.objects["ops", "copy"] = {
            "type": "dashboard",
            "id": "copy",
            "attributes": {"title": f"[{site.name}-tw] x"},
        }
        others = dict(kibana.objects)
        said = tierwatch("setup", kibana=second)
        assert ("ops", said.partition("#/view/")[2].split()[0]) in kibana.objects
        config = site.config(kibana=second)
        link = unquote(discover_url(config.kibana, config.prefix, config.streams[0], "a", Period(0, 60)))
        assert ("ops", link.partition("index:'")[2].partition("'")[0]) in kibana.objects
        tierwatch("uninstall", "--yes", kibana=second)
    assert kibana.objects == others


@pytest.mark.parametrize(
    ("server", "address"),
    [
        (("elasticsearch", "8.19.4"), "discover#/?_g="),
        (("opensearch", "2.1.0"), "discover?security_tenant=global#/?_g="),
        (("opensearch", "2.10.0"), "data-explorer/discover?security_tenant=global#?_g="),
        (("opensearch", "2.14.0"), "data-explorer/discover?security_tenant=global#?_g="),
        (("opensearch", "2.15.0"), "discover?security_tenant=global#/?_g="),
    ],
)
def test_a_link_suits_the_application(server, address):
    config = parse_config("kibana: {url: 'https://k.example.org'}\nstreams: [{name: s, index: i, entity: host}]")
    kibana = for_server(config.kibana, ServerInfo(*server))
    link = unquote(discover_url(kibana, "p", config.streams[0], "a", Period(3600, 7200)))
    assert link.startswith(f"https://k.example.org/app/{address}(time:(from:'1970-01-01T00:")
    assert "match_phrase:(host:a)" in link.partition("_q=" if "explorer" in address else "_a=")[2]


def test_panels_hide_vegas_warnings():
    states = [
        json.loads(saved["attributes"]["visState"]) for saved in saved_objects("p") if "visState" in saved["attributes"]
    ]
    specs = [json.loads(state["params"]["spec"]) for state in states if state["type"] == "vega"]
    assert specs and all(spec["config"]["kibana"]["hideWarnings"] for spec in specs)
