"""The report of a folder of results."""

from collections.abc import Iterable
from pathlib import Path

from tierwatch.report.page import write_report
from tierwatch.results.folder import FolderResults


def write_folder_report(results: FolderResults, title: str, notes: Iterable[str] = ()) -> Path:
    write_report(results.report_path, results.read, title, notes)
    return results.report_path
