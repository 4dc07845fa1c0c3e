"""Masks, headers and the miner."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.templates import accuracies
from tierwatch.algorithms.templates import mask, mine_templates
from tierwatch.algorithms.templates.skeleton import VARIABLE, hash_lines, hold_stems, skeleton, stem_table
from tierwatch.algorithms.templates.trouble import stems
from tierwatch.algorithms.templates.wording import read_line
from tierwatch.explanations.signatures import template_token

PIECES = [
    "disk",
    "Pool",
    "12",
    "sd3",
    "/a/b",
    "a.example.org",
    "deadbeefcafe",
    "ann@x",
    "failed",
    "ERROR",
    "é",
    "done.",
]
LINES = st.lists(st.tuples(st.sampled_from(PIECES), st.sampled_from([" ", "  ", " [", "] ", '"'])), max_size=12).map(
    lambda pairs: "".join(piece + gap for piece, gap in pairs)
)
STEMS = stem_table(stems())


def plain_skeleton(line):
    varies = re.compile(r".*[\d/@].*|[a-z]+(\.[a-z]+)+|[a-f]{8,}")
    return re.sub(r'[^ "\[\]]+', lambda word: VARIABLE if varies.fullmatch(word[0]) else word[0], line)


@given(LINES)
def test_the_kernel_masks_as_the_plain_rule_does(line):
    assert skeleton(line) == plain_skeleton(line)


@given(st.lists(LINES | st.text(), max_size=20))
def test_lines_share_a_hash_just_when_they_share_a_skeleton(lines):
    hashes, skeletons = hash_lines(lines), list(map(skeleton, lines))
    assert len(set(hashes)) == len(set(skeletons)) == len(set(zip(hashes, skeletons, strict=True)))


@pytest.mark.parametrize(
    ("line", "level", "trouble"),
    [
        ("2024-03-04 10:00:00.1 25 ERROR nova.compute [req-1a 0d3 - default] [instance: 7e] {}", "error", 2),
        ("2024-03-04 10:00:00,747 - WARN  [Peer[myid=1]/0:0:2181:Leader@774] - {}", "warn", 1),
        ("[Sun Dec 04 04:47:44 2005] [core:crit] [client 10.0.0.1] {}", "crit", 3),
        ("Jun  4 15:16:01 combo sshd(pam_unix)[19939]: {}", "", 2),
        ("2024-03-04T10:00:00+01:00 se01 kernel: [12.5] {}", "", 2),
        ("081109 203615 148 INFO dfs.DataNode$Responder: {}", "info", 0),
        ("2024-03-04 10:00:00.123 ERROR 77 --- [main] o.s.web.Servlet      : {}", "error", 2),
        ("2024-03-04 10:00:00,123 - app.db - CRITICAL - {}", "critical", 3),
        ("ERROR:root:{}", "error", 2),
        ("E0304 10:00:00.123456    1 kubelet.go:12] {}", "error", 2),
        ("2024-03-04 10:00:00 \x1b[31mERROR\x1b[0m {}", "error", 2),
        ("2024-03-04 10:00:00 UTC [77] FATAL:  {}", "fatal", 3),
        ("ts=2024-03-04T10:00:00Z level=error msg={}", "error", 2),
    ],
)
def test_headers_come_off(line, level, trouble):
    line = line.format("disk 3 is full")
    assert read_line(line)[:3] == (("disk", "<*>", "is", "full"), level, trouble)
    data = np.frombuffer(line.encode(), np.uint8)
    assert hold_stems(data, np.array([0]), np.array([len(data)]), STEMS)[0]


@pytest.mark.parametrize(
    ("line", "template"),
    [
        ("setting the state to ERROR now", "setting the state to ERROR now"),
        ("user </DC=org/CN=Ann Smith> hit an I/O error", "user <<*>> hit an I/O error"),
        ("disk 0 failed", "disk <*> failed"),
        ("ERROR [disk full]", "[disk full]"),
        ("10:00:00 FATAL db.connection.lost", "db.connection.lost"),
        ("ERROR cannot reach se.example.org", "cannot reach <*>"),
        ("10:00:00 ERROR java.io.IOException: closed", "java.io.IOException: closed"),
    ],
)
def test_meaning_stays(line, template):
    assert mask(line) == template


@pytest.mark.parametrize(
    "frame",
    [
        '  File "/usr/lib/a.py", line 9, in <module>',
        "\tat org.dcache.Pool.read(Pool.java:12) ~[dcache-9.2.jar:9.2]",
        "\tat java.base/java.lang.Thread.run(Native Method)",
        "    at Object.<anonymous> (/app/a.js:10:15)",
        "    at pool.js:10:15",
        "   at Pool.Read(String name) in /src/Pool.cs:line 12",
        "\t... 12 common frames omitted",
        " [<c01a2b3c>] do_page_fault+0x12/0x34",
    ],
)
def test_frames_are_known(frame):
    assert read_line(frame).role == "frame"


def test_two_variants_are_two_templates_and_four_are_one():
    lines = [f"cannot reach the {name} server" for name in ("ldap", "mysql", "nfs", "dns")]
    assert mine_templates(lines[:2]) == lines[:2]
    assert set(mine_templates(lines)) == {"cannot reach the <*> server"}


def test_a_template_keeps_the_token_that_stored_verdicts_know():
    lines = [f"10:00:0{n} INFO [pool] request {n} done" for n in range(3)]
    assert template_token("request <*> done", lines, mine_templates(lines)) == "template:vx6l7eqjhu6kmvzn"


def test_grouping_accuracy(data_dir):
    scores = [accuracies(path, [mine_templates]) for path in data_dir.glob("loghub/*.structured.csv.gz")]
    assert len(scores) == 6
    assert np.min(scores) >= 0.9
