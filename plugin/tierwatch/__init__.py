"""Finds and explains faults in StoRM logs and grid jobs."""

__version__ = "0.1.0"
