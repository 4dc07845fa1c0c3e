import time
import uuid

import pytest

from tests.onboarding.shipped import Shipper
from tierwatch.cluster.client import Cluster
from tierwatch.config.connection import Connection


@pytest.fixture
def shipper(opensearch):
    own = Shipper(Cluster.connect(Connection(opensearch)), f"t{uuid.uuid4().hex[:8]}")
    yield own
    own.remove()


@pytest.fixture
def hours():
    """A time every five minutes of the last six hours."""
    now = int(time.time())
    return range(now - 6 * 3600, now, 300)
