"""What is known of one way of writing a log."""

import re
import string
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tierwatch.records.logs.calendar import Lack
from tierwatch.records.logs.scanner import LONGEST_WORD, hash_marked_words
from tierwatch.source import Document

WORD = string.ascii_letters + string.digits + "_"


class Facts(NamedTuple):
    """What a line says of a request. Empty where it says nothing."""

    action: str = ""
    code: str = ""
    outcome: str = ""


Words = Mapping[str, str]
"""The word after each marker that a line holds."""

Describe = Callable[[str], Document]


@dataclass(frozen=True)
class Layout:
    name: str
    stamp: str
    """A template, as `scanner` reads them."""
    reach: int = 0
    """How far into a line the stamp may start."""
    mark: str = ""
    """A regular expression that tells a StoRM log from others with the same stamp."""
    markers: tuple[str, ...] = ()
    word: str = WORD
    classify: Callable[[Words], Facts] = lambda words: Facts()
    describer: Callable[[], Describe] = lambda: lambda line: {}
    """Makes a function that gives a line's further fields, called for each line in turn."""
    has_readings: bool = False
    """Whether those fields are measurements."""
    multiline: bool = False
    """Whether every line without a stamp continues the record before it."""
    glued: bool = False

    @property
    def is_storm(self) -> bool:
        return self.name.startswith("storm-")

    @property
    def dataset(self) -> str:
        return self.name.replace("-", ".", 1).replace("-", "_") if self.is_storm else ""

    @property
    def lacks(self) -> Lack:
        codes = set(re.sub(r"\\.", "", self.stamp))
        if codes & set("Yye"):
            return None
        return "year" if "d" in codes else "date"

    @cached_property
    def template(self) -> np.ndarray:
        return np.frombuffer(self.stamp.encode(), np.uint8)

    @cached_property
    def marker_tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The markers and word bytes as `scanner.hash_marked_words` takes them."""
        width = max(map(len, self.markers), default=2) + 1
        rows = [list(marker.encode().ljust(width, b"\0")) for marker in self.markers]
        return np.array(rows, np.uint8).reshape(-1, width), np.isin(np.arange(256), list(self.word.encode()))

    def hash_lines(self, data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Lines with the same hash have the same facts."""
        return hash_marked_words(data, starts, ends, *self.marker_tables)

    def facts(self, line: str) -> Facts:
        found = {marker: line.find(marker) for marker in self.markers}
        words = {
            marker: match[0]
            for marker, at in found.items()
            if at >= 0 and (match := self._word_pattern.match(line, at + len(marker)))
        }
        return self.classify(words)

    @cached_property
    def _word_pattern(self) -> re.Pattern[str]:
        return re.compile(f"[{re.escape(self.word)}]{{0,{LONGEST_WORD}}}")
