"""Typed documents in and out of stored results. JSON goes no further than this package."""
