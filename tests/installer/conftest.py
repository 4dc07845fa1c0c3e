from contextlib import suppress

import pytest

from tierwatch.cli import main
from tierwatch.errors import ClusterError
from tierwatch.installer import ingest, steps

STEPS = ("templates", "retention", "indices", "pipelines", "raw_template", "dashboards", "alerts")


@pytest.fixture
def site(rig, monkeypatch):
    """The rig, with raw StoRM indices of its own. Its templates and pipelines are removed afterwards."""
    shipped = ingest.definition

    def definition(config, *path):
        found = shipped(config, *path)
        return {**found, "index_patterns": [f"{rig.name}-storm-*"]} if "index_patterns" in found else found

    monkeypatch.setattr(ingest, "definition", definition)
    yield rig
    for api in ("_index_template", "_template", "_ingest/pipeline"):
        with suppress(ClusterError):
            rig.cluster.request("DELETE", f"/{api}/{rig.name}*")


@pytest.fixture
def tierwatch(site, capsys, monkeypatch):
    """Runs a command on a config with these settings, and gives what it printed.

    Changing a cluster's state is slow, so `setup` takes `only` the steps that a test is about.
    """

    def run(*command, status=0, only=("dashboards", "alerts"), **settings):
        with monkeypatch.context() as patch:
            for step in set(STEPS) - set(only):
                patch.setattr(steps, f"install_{step}", lambda *given: "left out")
            returned = main([*command, "--config", str(site.config_path(**settings))])
        said = "".join(capsys.readouterr())
        assert returned == status, said
        return said

    return run
