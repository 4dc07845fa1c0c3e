"""Kibana cannot run here. Each panel's search runs on a real server, and its reply is drawn by Vega."""

import json

import pytest
import responses
import vl_convert

from tests.support.made import MONDAY, at, during, log_lines, rhythm
from tests.support.rig import Rig
from tierwatch.cli import main
from tierwatch.config.loader import parse_config
from tierwatch.errors import ClusterError
from tierwatch.kibana.client import KibanaClient
from tierwatch.kibana.links import discover_url, rison
from tierwatch.kibana.saved_objects import as_ndjson, saved_objects
from tierwatch.kibana.vega import NOTHING
from tierwatch.report.drawing import with_replies
from tierwatch.resources import shipped
from tierwatch.simulator import Fault, Site
from tierwatch.simulator.jobs import make_jobs
from tierwatch.times import Period, to_iso

CHARTS = [found["id"].removeprefix("p-chart-") for found in saved_objects("p") if found["type"] == "visualization"]


@pytest.fixture(scope="module")
def site(opensearch, tmp_path_factory):
    rig = Rig(opensearch, "dashboards", tmp_path_factory.mktemp("site"))
    times, load = (column[::15] for column in rhythm(7))
    rig.add(log_lines(MONDAY, at(7), every=60, quiet=[("a", at(4), at(4, 3))]))
    rig.add(
        make_jobs(Site(1, MONDAY, at(7), (Fault("stalled_queue", at(3), at(3, 12), "ce01", ()),), jobs=1.5)),
        "dashboards-jobs",
    )
    rows = zip(times.tolist(), load, load * ~during(times, at(5), 2), strict=True)
    rig.add(
        ({"@timestamp": to_iso(time), "in": given, "out": taken} for time, given, taken in rows), "dashboards-metrics"
    )
    streams = [{"name": kind, "kind": kind, "index": f"dashboards-{kind}"} for kind in ("logs", "jobs", "metrics")]
    streams[0]["entity"] = "host.name"
    config = rig.config(streams=streams)
    rig.run(config, at(7, 0.1))
    yield rig, config
    rig.cluster.request("DELETE", "/dashboards*")


def drawn(site, chart, period, excluded=()):
    """Fills the placeholders in as Kibana's query parser does."""
    rig, config = site

    def reply(url):
        clauses = url["body"]["query"]["bool"]
        assert [clauses[part].pop(0) for part in clauses] == [f"%dashboard_context-{part}_clause%" for part in clauses]
        clauses["must_not"] += excluded
        bounds = {"gte": to_iso(period[0]), "lte": to_iso(period[1]), "format": "strict_date_optional_time"}
        return rig.cluster.search(
            url["index"], json.loads(json.dumps(url["body"]).replace('{"%timefilter%": true}', json.dumps(bounds)))
        )

    (found,) = (found for found in saved_objects(config.prefix) if found["id"] == f"{config.prefix}-chart-{chart}")
    return vl_convert.vega_to_svg(
        with_replies(json.loads(json.loads(found["attributes"]["visState"])["params"]["spec"]), reply, 500)
    )


@pytest.mark.parametrize("chart", CHARTS)
def test_every_panel_draws_the_servers_reply_and_obeys_the_dashboard(site, chart, tmp_path):
    svg = drawn(site, chart, (MONDAY, at(8)))
    (tmp_path / f"{chart}.svg").write_text(svg)
    assert not any(wrong in svg for wrong in (f">{NOTHING}<", "NaN", "undefined"))
    assert f">{NOTHING}<" in drawn(site, chart, (MONDAY, at(8)), [{"match_all": {}}])
    assert (f">{NOTHING}<" in drawn(site, chart, (at(20), at(21)))) == (chart != "health")


def test_saved_searches_name_fields_that_exist(site):
    rig, config = site
    objects = {found["id"]: found for found in saved_objects(config.prefix)}
    for search in (
        found for found in objects.values() if found["type"] == "search" and "notifications" not in found["id"]
    ):
        index = objects[search["references"][0]["id"]]["attributes"]["title"]
        query = json.loads(search["attributes"]["kibanaSavedObjectMeta"]["searchSourceJSON"])["query"]["query"] or "*"
        assert rig.cluster.search(index, {"query": {"query_string": {"query": query}}})["hits"]["hits"]
        assert set(search["attributes"]["columns"]) <= set(
            rig.cluster.request("GET", f"/{index}/_field_caps", params={"fields": "*"})["fields"]
        )


def test_the_report_and_the_forecast_from_the_cluster(site, tmp_path, capsys):
    options = ["--config", str(site[0].folder / "tw.yml")]
    assert main(["report", "--out", str(tmp_path), "--since", to_iso(at(2)), *options]) == 0
    assert "logs on a has been silent" in (tmp_path / "report.html").read_text()
    assert main(["forecast", "in=77", *options]) == 0
    assert ["out", "77"] in [line.split()[:2] for line in capsys.readouterr().out.splitlines()]


def test_the_shipped_file_is_current_and_has_the_portable_shape():
    objects = saved_objects("tierwatch")
    assert shipped("kibana_saved_objects", "tierwatch.ndjson").read_text() == as_ndjson(objects), (
        "run `make dashboards`"
    )
    known = {(found["type"], found["id"]) for found in objects}
    for found in objects:
        assert set(found) == {"type", "id", "attributes", "references", "migrationVersion"}
        assert {(reference["type"], reference["id"]) for reference in found["references"]} <= known
        if found["type"] == "dashboard":
            panels = json.loads(found["attributes"]["panelsJSON"])
            assert [panel["panelRefName"] for panel in panels] == [
                reference["name"] for reference in found["references"]
            ]
    assert "tierwatch-" not in as_ndjson(saved_objects("other"))


@responses.activate
@pytest.mark.parametrize(("where", "path"), [("space: ops", "/s/ops"), ("tenant: ops", "")])
def test_the_import_goes_to_the_space_or_tenant_and_a_200_may_be_a_failure(where, path):
    kibana, url = (
        KibanaClient(parse_config(f"kibana: {{url: 'http://kibana.invalid/base', {where}}}")),
        f"http://kibana.invalid/base{path}/api/saved_objects/_import",
    )
    responses.post(url, json={"success": True})
    responses.post(
        url,
        json={"success": False, "successCount": 5, "errors": [{"id": "x", "error": {"type": "missing_references"}}]},
    )
    kibana.import_objects(saved_objects("p"))
    sent = responses.calls[0].request
    assert (sent.params, sent.headers.get("securitytenant")) == ({"overwrite": "true"}, None if path else "ops")
    assert b'name="file"; filename="tierwatch.ndjson"' in sent.body
    assert {"kbn-xsrf", "osd-xsrf"} <= set(sent.headers)
    with pytest.raises(ClusterError, match="x: missing_references"):
        kibana.import_objects(saved_objects("p"))


def test_a_name_in_a_link_stays_a_value():
    config = parse_config("kibana: {url: 'https://k.example.org'}\nstreams: [{name: s, index: i, entity: host}]")
    url = discover_url(config.kibana, "p", config.streams[0], "a') OR *&x=<b>#", Period(0, 60))
    assert rison("a'!") == "'a!'!!'"
    assert "a%21%27%29%20OR%20%2A%26x%3D%3Cb%3E%23" in url
    assert (url.count("&"), url.count("#")) == (1, 1)
