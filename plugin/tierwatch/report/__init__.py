"""report.html: one page that needs no network and runs no script."""

from tierwatch.report.page import write_report

__all__ = ["write_report"]
