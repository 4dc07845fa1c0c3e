"""`tierwatch setup`: installs what the cluster supports, and says what it skipped."""

from tierwatch.installer.steps import install

__all__ = ["install"]
