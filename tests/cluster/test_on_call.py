"""The on-call commands and the running service, through the command line."""

import json
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import requests

from tests.support.made import MONDAY, at, log_lines
from tests.support.proxy import free_port, serving
from tierwatch.cli import main
from tierwatch.times import DAY, HOUR, MINUTE, floor_to, to_iso


@pytest.fixture
def hook():
    hook = SimpleNamespace(status=200, received=[])

    def receive(method, path, headers, body):
        hook.received.append(json.loads(body))
        return hook.status, {}

    with serving(receive) as url:
        hook.alerts = {"webhook_url": f"{url}/s3cret"}
        yield hook


def live_lines(rig):
    now = floor_to(time.time(), MINUTE)
    rig.add(log_lines(now - 3 * DAY, now + HOUR, "abc", 60, quiet=[("a", now - HOUR, now + HOUR)]))


def test_a_page_that_cannot_be_delivered_and_its_acknowledgement(rig, hook, capsys):
    live_lines(rig)
    options, hook.status = ["--config", str(rig.config_path(alerts=hook.alerts))], 404
    assert [main([command, *options, *more]) for command, *more in (["run", "--once"], ["status"], ["test-alert"])] == [
        0,
        1,
        1,
    ]
    shown = capsys.readouterr()
    assert "1 undelivered for the channel webhook: it answered 404" in shown.out
    assert "s3cret" not in shown.out + shown.err
    hook.status = 200
    time.sleep(1)  # the pause before a second try
    assert [main([command, *options, *more]) for command, *more in (["run", "--once"], ["status"], ["test-alert"])] == [
        0,
        0,
        0,
    ]
    page, test = hook.received[-2:]
    assert (page["tierwatch"]["action"], test["tierwatch"]["action"]) == ("opened", "test")
    assert main([*page["text"].partition("To acknowledge: tierwatch ")[2].split(), *options]) == 0
    capsys.readouterr()
    assert main(["incidents", page["tierwatch"]["incident_id"], *options]) == 0
    assert "open, acknowledged" in capsys.readouterr().out


def test_mutes_are_added_listed_and_ended(rig, hook, capsys):
    live_lines(rig)
    options = ["--config", str(rig.config_path(alerts=hook.alerts))]
    assert main(["mute", "add", "--stream", "nosuch", "--for", "2h", *options]) == 2
    start = to_iso(time.time() - 2 * HOUR)
    assert main(["mute", "add", "--entity", "a", "--start", start, "--for", "1d", "--reason", "disks", *options]) == 0
    identifier = capsys.readouterr().out.split()[-1]
    assert main(["run", "--once", *options]) == main(["mute", "list", *options]) == 0
    assert "disks" in capsys.readouterr().out
    assert hook.received == []
    assert main(["mute", "end", identifier[:5], *options]) == main(["mute", *options]) == 0
    assert "No mutes." in capsys.readouterr().out
    rig.run(rig.config(alerts=hook.alerts), time.time() + 45 * MINUTE)
    assert [body["tierwatch"]["entity"] for body in hook.received] == ["a"]


def test_the_service_shows_a_dormant_stream_and_reloads_its_config(rig, capsys):
    rig.add(log_lines(MONDAY, at(0, 6)))
    port, log = free_port(), rig.folder / "log"
    path = rig.config_path(worker={"listen": str(port)}, mutes=[{"stream": "nosuch"}])

    def wait_for(words, page=None):
        for _ in range(1200):
            try:
                if words in (
                    requests.get(f"http://127.0.0.1:{port}/{page}", timeout=30).text if page else log.read_text()
                ):
                    return
            except requests.ConnectionError:
                pass
            time.sleep(0.1)
        pytest.fail(f"no {words!r} after two minutes: {log.read_text()}")

    with (
        log.open("w") as file,
        subprocess.Popen([sys.executable, "-m", "tierwatch", "run", "--config", path], stderr=file) as service,
    ):
        try:
            wait_for('tierwatch_stream_dormant{stream="logs"} 1', "metrics")
            assert requests.get(f"http://127.0.0.1:{port}/healthz", timeout=30).status_code == 503
            assert main(["status", "--config", str(path)]) == 1
            main(["check", "--config", str(path)])
            assert "mute 1 is for the stream 'nosuch'" in capsys.readouterr().out
            path.write_text("streams: [")
            service.send_signal(signal.SIGHUP)
            wait_for("the old one stays")
            rig.config_path(stream={"archive": True}, worker={"listen": str(port)})
            service.send_signal(signal.SIGHUP)
            wait_for('"status": "ok"', "healthz")
            assert main(["status", "--config", str(path)]) == 0
        finally:
            service.terminate()
    assert service.returncode == 0
