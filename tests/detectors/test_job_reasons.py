"""Jobs' reasons come from outside, so they are cleaned before they reach a finding or saved state."""

from pathlib import Path

import pytest

from tests.support.made import MONDAY, at, source_of
from tierwatch.config.jobs import JobMapping
from tierwatch.config.schema import Config, ExplanationSettings
from tierwatch.engine.scorer import StreamScorer
from tierwatch.migrations import upgrade_models
from tierwatch.store.findings_json import findings_json
from tierwatch.times import Clock, Period, to_iso
from tierwatch.worker import codec

REASON = "no proxy for /DC=org/CN=Robot Seven of account grid07, token=hunter2"
WHOLE = Period(MONDAY, at(1, 6))


def documents(preset):
    for time in range(*WHOLE, 300):
        if preset == "tierwatch":
            job = {"id": str(time), "ce": "a", "status": "failed", "reason": REASON, "user": "grid07"}
            yield {"@timestamp": to_iso(time), "job": {**job, "duration": {"running": 5}}}
        else:
            event = {"job_id": str(time), "source": "LogMonitor", "user": "grid07"}
            done = {"event": "Done", "status_code": "FAILED", "reason": REASON}
            for later, facts in enumerate([{"event": "RegJob"}, {"event": "Running"}, done]):
                yield {"@timestamp": to_iso(time + later), "lb": {**event, **facts}}


def scorer_of(preset, mask_users):
    config = Config(explanations=ExplanationSettings(mask_users=mask_users))
    stream = config.stream("jobs", kind="jobs", jobs=JobMapping(preset))
    return stream, StreamScorer(config, stream, source_of(stream, documents(preset)), Clock())


@pytest.mark.parametrize("preset", ["tierwatch", "glite_lb"])
@pytest.mark.parametrize("mask_users", [False, True])
def test_reasons_are_redacted_and_users_masked_on_request(preset, mask_users):
    _, scorer = scorer_of(preset, mask_users)
    findings = [list(findings_json(block.findings)) for block in scorer.score(WHOLE, WHOLE)]
    for text in (str(findings), str(scorer.save())):
        assert "token=***" in text
        assert "hunter2" not in text
        assert ("Robot Seven" in text, "grid07" in text) == (not mask_users, not mask_users)


def test_the_migration_redacts_what_format_1_kept():
    # What 9d4cd5a saved after scoring these L&B events.
    state = codec.decode(Path(__file__).with_name("jobs-format-1.state").read_bytes())
    stream, masking = scorer_of("glite_lb", True)
    picture = state["detectors"]["jobs"]["picture"]
    assert all("hunter2" in str(part) for part in (state["features"], picture["today"], picture["days"]))
    state = upgrade_models(state, stream, 1)
    assert "hunter2" not in str(state)
    masking.restore(state)
    assert "Robot Seven" not in str(masking.save())
