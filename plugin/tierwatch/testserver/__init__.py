"""Throw-away real OpenSearch and Elasticsearch servers on loopback, for the demo and the tests."""

from tierwatch.testserver.distributions import DISTRIBUTIONS, ServerUnavailable
from tierwatch.testserver.server import Security, Server, launch

__all__ = ["DISTRIBUTIONS", "Security", "Server", "ServerUnavailable", "launch"]
