"""Output for a person at a terminal. Text from logs never reaches it as control codes."""

import re
import sys
from collections.abc import Sequence
from typing import Any

# C0 and C1 controls, line separators, and the marks that reorder text.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: object) -> str:
    """One line, with control characters spelt out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def say(text: object = "") -> None:
    print(plain(text))


def warn(text: object) -> None:
    print(f"tierwatch: {plain(text)}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [list(header), *([plain(cell) for cell in row] for row in rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def progress_bar(label: str, total: float | None, unit: str) -> Any:
    """A tqdm bar on standard error that appears once the work has taken two seconds."""
    from tqdm import tqdm

    return tqdm(
        desc=plain(label),
        total=total,
        unit=unit,
        unit_scale=True,
        delay=2,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 15,
    )
