"""Mail goes to a real SMTP server and alerts to a real Alertmanager. `responses` stands in for the rest."""

import email
import email.policy
import json
import shutil
import subprocess
import threading
import time
from dataclasses import replace

import pytest
import requests
import responses
from aiosmtpd.controller import Controller

from tests.support.made import HOSTILE, at
from tests.support.proxy import free_port, serving
from tests.support.rig import FakeClock
from tests.support.site import Site
from tierwatch.channels import open_channels
from tierwatch.channels.contract import Undelivered
from tierwatch.channels.delivery import Courier, send_now
from tierwatch.config.alerts import Alerts, ChannelSettings
from tierwatch.config.loader import parse_config
from tierwatch.documents.notification import Delivery
from tierwatch.errors import ConfigError
from tierwatch.results.memory import MemoryResults
from tierwatch.store.store import Store
from tierwatch.times import DAY, HOUR
from tierwatch.worker.outage import Outage


@pytest.fixture(scope="module")
def story():
    """A page, an escalation and their end, about a host with a hostile name."""
    site = Site([HOSTILE, "b", "c"], kibana={"url": "https://kibana.example.org"})
    site.lines.scale([HOSTILE], at(3, 1), at(3, 2), 10)
    site.lines.scale([HOSTILE], at(3, 2), at(3, 3), 0)
    site.follow(3, 1.5, 2.5, 6)
    assert site.inbox.actions == ["opened", "escalated", "resolved"]
    return [replace(notice, time=time.time() - 60 + position) for position, notice in enumerate(site.inbox.notices)]


def channel(url, kind="apprise"):
    return open_channels(Alerts(channels={"x": ChannelSettings(kind, url)}))["x"]


def test_the_webhook_body(story):
    received = []
    with serving(lambda method, path, headers, body: received.append(json.loads(body)) or (200, {})) as url:
        channel(url, "webhook").send(story[0])
    title, message, *_, since, acknowledge, link = received[0]["text"].splitlines()
    fields = received[0]["tierwatch"]
    assert title == f"Tierwatch: {fields['severity']} incident opened ({fields['incident_id']})"
    assert message.startswith("`logs on ‹script›alert(1)‹/script› {{ctx}} \"' OR *:* \\x1b[31m '@ channel' ‹!here›")
    assert since == "Since Thu 7 Mar 01:00 UTC (33 min ago)."
    assert acknowledge == f"To acknowledge: tierwatch ack {fields['incident_id']}"
    assert link == f"<{fields['url']}|Open the documents in Discover>"
    assert (fields["action"], fields["stream"], fields["entity"]) == ("opened", "logs", HOSTILE)


def test_mail(story):
    class Mailbox(list):
        async def handle_DATA(self, server, session, envelope):
            self.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    mailbox = Mailbox()
    server = Controller(mailbox, hostname="127.0.0.1", port=free_port(), ready_timeout=60)
    mail = channel(f"mailto://127.0.0.1:{server.port}?from=tierwatch@example.org&to=oncall@example.org")
    server.start()
    try:
        mail.send(story[0])
    finally:
        server.stop()
    (message,) = mailbox
    assert (message["Subject"], message["To"]) == (story[0].title, "oncall@example.org")
    for part in (part.get_content() for part in message.walk() if not part.is_multipart()):
        assert story[0].incident_id in part
        assert "<script>" not in part
    with pytest.raises(Undelivered):
        mail.send(story[0])


@pytest.fixture
def alertmanager(tmp_path):
    program = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    if not program:
        pytest.skip("Alertmanager is not installed")
    (tmp_path / "config.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]")
    address = f"127.0.0.1:{free_port()}"
    options = {"config.file": tmp_path / "config.yml", "storage.path": tmp_path, "web.listen-address": address}
    command = [program, "--cluster.listen-address=", *(f"--{name}={value}" for name, value in options.items())]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        for _ in range(600):
            try:
                requests.get(f"http://{address}/-/ready", timeout=5)
                break
            except requests.ConnectionError:
                time.sleep(0.1)
        yield f"http://{address}"
        process.terminate()


def test_alertmanager_fires_for_each_page_and_resolves_them_all(story, alertmanager):
    firing = []
    for position, notice in enumerate(story):
        channel(alertmanager, "alertmanager").send(notice, story[:position])
        firing.append(requests.get(f"{alertmanager}/api/v2/alerts", timeout=5).json())
    assert [len(alerts) for alerts in firing] == [1, 2, 0]
    assert firing[0][0]["labels"]["incident_id"] == story[0].incident_id
    assert firing[0][0]["generatorURL"] == story[0].url


@responses.activate
def test_pagerduty_rings_for_each_page_and_resolves_them_all(story):
    responses.post("https://events.pagerduty.com/v2/enqueue", status=202)
    for position, notice in enumerate(story):
        channel("pagerduty://routingkey@apikey").send(notice, story[:position])
    events = [json.loads(call.request.body) for call in responses.calls]
    assert [event["event_action"] for event in events] == ["trigger", "trigger", "resolve", "resolve"]
    first, second, *resolved = (event["dedup_key"] for event in events)
    assert first != second
    assert resolved == [first, second]
    assert len(events[0]["payload"]["summary"]) <= 1024


@responses.activate
@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("slack://T1/B2/C3", "https://hooks.slack.com/services/T1/B2/C3"),
        ("mmosts://chat.example.org/abc", "https://chat.example.org/hooks/abc"),
    ],
)
def test_chats_do_not_format_log_text(story, url, endpoint):
    responses.post(endpoint, body="ok")
    channel(url).send(story[0])
    sent = json.dumps(json.loads(responses.calls[0].request.body), ensure_ascii=False)
    assert "`logs on ‹script›" in sent or '"mrkdwn": false' in sent
    assert not any(word in sent for word in ("<!here>", "@channel", "<script>"))


def test_an_address_is_never_quoted(story, caplog):
    with pytest.raises(ConfigError) as unknown:
        channel("nosuch://s3cret")
    errors = [unknown.value]
    with serving(lambda *request: (404, {})) as url:
        for failing in (channel(f"{url}/s3cret", "webhook"), channel(f"json{url.removeprefix('http')}/s3cret")):
            with pytest.raises(Undelivered) as refused:
                failing.send(story[0])
            errors.append(refused.value)
    assert "s3cret" not in f"{errors}{caplog.text}"


@pytest.mark.parametrize(
    "entry", ["{url:https://h/s3cret}", "{type: https://h/s3cret}", "{url: mailto://u:p,s3cret,x@h}"]
)
def test_a_mistyped_channel_is_not_quoted(entry):
    with pytest.raises(ConfigError, match="line 1") as error:
        parse_config(f"alerts: {{channels: {{a: {entry}}}}}")
    assert "s3cret" not in str(error.value)


def test_an_address_that_cannot_be_read_fails_its_channel_alone(story, tmp_path):
    with serving(lambda *request: (200, {})) as url:
        alerts = Alerts(webhook_url=url, channels={"lost": ChannelSettings(url_file=tmp_path / "gone")})
        deliveries = send_now(story[0], open_channels(alerts, strict=False))
    assert [delivery.status for delivery in deliveries.values()] == ["delivered", "failed"]


def test_a_channel_that_hangs_delays_no_other(story):
    store, others_done = Store(MemoryResults()), threading.Event()
    store.add_notifications(replace(notice, deliveries={"dead": Delivery(), "live": Delivery()}) for notice in story)

    class Dead:
        def send(self, notice, earlier):
            assert others_done.wait(30)
            raise Undelivered("could not be reached", answered=False)

    class Live:
        def send(self, notice, earlier):
            if notice.action == "resolved":
                others_done.set()

    Courier(store, Alerts(), FakeClock(time.time()), lambda: None).deliver({"dead": Dead(), "live": Live()})
    statuses = [[item.status for item in notice.deliveries.values()] for notice in store.undelivered(0)]
    assert statuses == [["retrying", "delivered"], ["pending", "delivered"], ["pending", "delivered"]]


def test_a_lasting_loss_of_the_cluster_is_told_once_and_a_short_one_not_at_all():
    received, outage = [], Outage()
    with serving(lambda method, path, headers, body: received.append(json.loads(body)) or (200, {})) as url:
        alerts = Alerts(webhook_url=url)
        for start, length in ((0, 600), (DAY, 2 * HOUR)):
            for now in range(start, start + length, 300):
                outage.goes_on(alerts, "cannot reach the cluster", now)
            outage.is_over(alerts, start + length)
            outage.is_over(alerts, start + length + 300)
    assert [body["tierwatch"]["status"] for body in received] == ["failing", "ok"]
