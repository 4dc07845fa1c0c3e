import subprocess
import sys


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
