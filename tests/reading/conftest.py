import json

import pytest

from tierwatch.cli import main


@pytest.fixture
def parse(tmp_path, capsys):
    def run(name, content, *options, status=0):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        assert main(["parse", str(path), *options]) == status
        output = capsys.readouterr()
        run.said = output.err
        return [json.loads(line) for line in output.out.splitlines()]

    return run
