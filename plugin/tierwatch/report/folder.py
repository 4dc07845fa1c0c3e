"""The report of a folder of results."""

from collections.abc import Iterable
from pathlib import Path

from tierwatch.report.page import write_results_report
from tierwatch.results.folder import FolderResults


def write_folder_report(results: FolderResults, title: str, notes: Iterable[str] = ()) -> Path:
    write_results_report(results.report_path, results, title, notes=notes)
    return results.report_path
