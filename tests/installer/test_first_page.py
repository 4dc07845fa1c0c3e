"""The way of a new user, from an empty cluster to a page, with a real receiver."""

import json
import time
from urllib.parse import unquote

from tests.installer.mocks import Kibana
from tests.support.made import log_lines
from tests.support.proxy import serving
from tierwatch.times import DAY, HOUR


def test_a_page_links_to_an_index_pattern_that_setup_made(site, tierwatch):
    now, dashboards, pages = int(time.time()), Kibana(tenants=[]), []

    def receive(method, path, headers, body):
        pages.append(json.loads(body)["tierwatch"])
        return 200, {}

    with serving(dashboards) as kibana, serving(receive) as webhook:
        settings = {"kibana": {"url": kibana}, "alerts": {"webhook_url": webhook}}
        site.add(log_lines(now - 2 * DAY, now, quiet=[("a", now - HOUR, now)]))
        tierwatch("setup", **settings)
        tierwatch("run", "--once", **settings)
    (page,) = pages
    assert page["url"].startswith(f"{kibana}/app/discover?security_tenant=global#")
    assert ("", unquote(page["url"]).partition("index:'")[2].partition("'")[0]) in dashboards.objects
