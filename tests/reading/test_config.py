import pytest

from tierwatch.config.loader import load_config, parse_config
from tierwatch.errors import ConfigError
from tierwatch.mutes import MuteSchedule
from tierwatch.resources import shipped
from tierwatch.times import HOUR, Period, from_iso


def test_the_example_loads():
    config = load_config(shipped("config", "tierwatch.example.yml"))
    assert {stream.kind for stream in config.streams} == {"logs", "jobs", "metrics"}


def test_streams_inherit_and_override():
    config = parse_config(
        "window: 5m\ndetectors: {log_rate: {sensitivity: 2}}\nstreams:\n- {name: a}\n"
        "- {name: b, window: 1h, detectors: {log_rate: {failures: no}}}\n- {name: c, kind: jobs, jobs: {preset: slurm}}"
    )
    a, b, c = config.streams
    assert (a.window, b.window, c.fields.time) == (300, 3600, "@end")
    assert b.detectors["log_rate"] == {"sensitivity": 2, "failures": False}


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("streams:\n- name: a\n  windw: 5m", "line 3: streams[0].windw: unknown key; did you mean 'window'?"),
        ("\nwindow: 15", "line 2: window: '15' is not a duration"),
        ("timezone: Rome", "line 1: timezone: 'Rome' is not a time zone"),
        ("streams:\n- index: x", "line 2: streams[0]: the key 'name' is missing"),
        ("delay: 1m\ndelay: 2m", "line 2: delay: is set twice"),
        ("cluster:\n\turl: x", "line 2: not valid YAML"),
        ("detectors:\n  log_rate:\n    sensitivity: 99", "line 3: detectors.log_rate.sensitivity: must be between"),
        ("cluster:\n  url: https://me:hunter2@host", "line 2: cluster.url: must not hold a user or password"),
        ("cluster:\n  password: hunter2", "line 2: cluster.password: unknown key"),
    ],
)
def test_errors_name_the_key_and_line_but_no_secret(text, told):
    with pytest.raises(ConfigError) as error:
        parse_config(text)
    assert told in str(error.value)
    assert "hunter2" not in str(error.value)


def test_a_weekly_mute_keeps_its_hour_across_a_clock_change():
    config = parse_config(
        "timezone: Europe/Rome\nmutes:\n- {entity: 'fe*', start: 2024-03-26 09:00, end: 2024-03-26 10:00, every: week}"
    )
    mutes, start = MuteSchedule(config.mutes, config.timezone), int(from_iso("2024-04-02T07:00Z"))
    assert mutes.find("fe1", Period(start, start + HOUR))
    assert not mutes.find("fe1", Period(start + HOUR, start + 2 * HOUR))
    assert not mutes.find("be1", Period(start, start + HOUR))
