"""The one engine that scores a stream, whether its records are in a cluster or in files."""

from tierwatch.engine.batch import analyze

__all__ = ["analyze"]
