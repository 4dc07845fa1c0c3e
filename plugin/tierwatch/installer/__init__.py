"""`tierwatch setup` installs what the cluster supports, and `tierwatch uninstall` finds it again."""

from tierwatch.installer.steps import install, survey

__all__ = ["install", "survey"]
