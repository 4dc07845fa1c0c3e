import json
import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

from tests.support.made import HOSTILE, MONDAY, at, log_lines
from tierwatch.cli import main


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=path)
        except Error:
            pytest.skip("no Chromium is installed")
        yield launched


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    lines = [*log_lines(MONDAY, at(3), [HOSTILE]), *log_lines(at(2), at(2, 1), [HOSTILE], 2, message=HOSTILE)]
    (folder / "a.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    (folder / "c.yml").write_text("streams: [{name: a, entity: host.name}]")
    assert main(["analyze", str(folder / "a.jsonl"), "--out", str(folder), "--config", str(folder / "c.yml")]) == 0
    return folder


def test_the_page_is_offline_with_incidents_first_and_log_text_as_text(browser, results):
    page, events = browser.new_page(), []
    page.on("request", lambda request: events.append(request.url))
    for name in ("dialog", "pageerror", "console"):
        page.on(name, lambda event: events.append(event))
    page.goto((results / "report.html").as_uri())
    assert events == [(results / "report.html").as_uri()]
    assert page.locator("h2").all_inner_texts()[0].startswith("1 incident")
    assert page.locator("script").count() == 0
    shown = HOSTILE.replace("\x1b", "\\x1b")
    assert shown in page.locator("details li code").all_inner_texts()
    assert f"a on {shown}" in page.locator("svg text").all_text_contents()
    assert all(chart.bounding_box()["height"] > 30 for chart in page.locator("svg").all())
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")


def test_log_text_reaches_the_terminal_as_text(results, capsys):
    identifier = json.loads((results / "incidents.ndjson").read_text())["event"]["id"]
    for command in (["incidents"], ["incidents", identifier], ["incidents", "--json"]):
        assert main([*command, "--from", str(results)]) == 0
    assert main(["parse", str(results / "a.jsonl")]) == 0
    said = capsys.readouterr().out
    assert "\\x1b[31m" in said
    assert "\x1b" not in said
