"""Imports point the way that data flows."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import tierwatch

PACKAGE = Path(tierwatch.__file__).parent
OUTSIDE = {"cluster", "files", "worker", "results", "commands", "simulator", "demo", "engine", "report"}


@pytest.mark.parametrize(
    ("layer", "barred"),
    [
        ("algorithms", OUTSIDE | {"config", "records", "features", "detectors", "incidents"}),
        ("records", OUTSIDE | {"features", "detectors", "incidents"}),
        ("features", OUTSIDE | {"detectors", "incidents"}),
        ("detectors", OUTSIDE | {"incidents"}),
        ("engine", OUTSIDE - {"engine"}),
    ],
)
def test_a_layer_imports_nothing_downstream(layer, barred):
    imported = {
        name
        for path in (PACKAGE / layer).rglob("*.py")
        for name in re.findall(r"from tierwatch\.(\w+)", path.read_text())
    }
    assert imported
    assert not imported & barred


def test_compiled_code_is_cached_when_the_install_is_read_only(tmp_path):
    """Files stand where the cache folders would go, which stops even root."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "tmp").mkdir()
    (tmp_path / "one.py").write_text("from tierwatch.algorithms.jit import kernel\n@kernel\ndef one():\n    return 1\n")
    script = "from one import one; one(); print(sum(one.stats.cache_hits.values()))"
    environment = {"HOME": str(tmp_path / "__pycache__"), "TMPDIR": str(tmp_path / "tmp")}
    assert [
        subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment).strip()
        for _ in range(2)
    ] == [b"0", b"1"]
