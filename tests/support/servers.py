"""Real servers. With TIERWATCH_TEST_URL set, the tests use that OpenSearch 3 instead of starting one."""

import os
import uuid
from contextlib import contextmanager

import pytest

from tests.support.rig import Rig
from tierwatch.testserver import ServerUnavailable, launch


@contextmanager
def server_or_skip(name, **options):
    try:
        server = launch(name, **options)
    except ServerUnavailable as error:
        pytest.skip(str(error))
    with server:
        yield server


@pytest.fixture(scope="session")
def opensearch():
    if url := os.environ.get("TIERWATCH_TEST_URL"):
        yield url
    else:
        with server_or_skip("opensearch-3", heap="1g") as server:
            yield server.url


@pytest.fixture
def rig(opensearch, tmp_path):
    """Indices of this test's own, removed afterwards."""
    own = Rig(opensearch, f"t{uuid.uuid4().hex[:8]}", tmp_path)
    yield own
    own.cluster.request("DELETE", f"/{own.name}*")
