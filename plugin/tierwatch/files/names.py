"""What a file's path says: its date, its host, and the log that it is a rotation of."""

import os
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-.]?(\d\d)[-.]?(\d\d)(?!\d)")
_SUFFIX = re.compile(r"(\.(gz|bz2|xz|log|txt|csv|tsv|jsonl?|ndjson|swf|\d{1,3}))+$", re.IGNORECASE)
_MONTH_OR_DIGITS = re.compile(r"\d+|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)


def date_in_name(path: Path) -> date | None:
    found = _DATE.search(path.name)
    try:
        return date(*map(int, found.groups())) if found else None
    except ValueError:
        return None


def stem(path: Path) -> str:
    """The name without extensions and marks of rotation."""
    name = path.name.encode(errors="replace").decode()
    return _SUFFIX.sub("", re.sub(rf"[-_.]?{_DATE.pattern}", "", name)).strip("-_.") or name


def undated(name: str) -> str:
    return _MONTH_OR_DIGITS.sub("", name)


def hosts_by_folder(paths: Sequence[Path]) -> dict[Path, str]:
    """Logs gathered from several hosts sit in a folder for each. Folders named by date are not hosts."""
    folders = {path: path.absolute().parent for path in paths}
    if len(set(folders.values())) < 2:
        return {}
    common = os.path.commonpath(list(folders.values()))
    names = {path: next(iter(folder.relative_to(common).parts), "") for path, folder in folders.items()}
    return names if all(re.search(r"[A-Za-z]|^(\d+\.){3}", name) for name in names.values()) else {}
