"""The logs of any program: a family of stamps, and one way to read levels."""

import re
from dataclasses import dataclass

import numpy as np

from tierwatch.errors import ConfigError
from tierwatch.records.logs.layout import Describe, Facts, Layout
from tierwatch.records.logs.levels import VOCABULARY, read_level
from tierwatch.records.logs.outlines import hash_outlines
from tierwatch.source import Document

NEAR, FAR = 6, 400
"""How far into a line a stamp is looked for."""

_FAILED, _PLAIN = Facts(outcome="failure"), Facts()


def _describe(line: str) -> Document:
    level = read_level(line)[0]
    return {"log": {"level": level}} if level else {}


def _describer() -> Describe:
    return _describe


@dataclass(frozen=True)
class GeneralLayout(Layout):
    order: str = ""
    """Of day, month and year, where the same digits could be read in another."""
    usual: str = ""
    """A regular expression for lines whose writers are known to use this order."""
    is_often_data: bool = False
    """Whether ids and file names look like this stamp."""

    def facts(self, line: str) -> Facts:
        return _FAILED if read_level(line)[1] else _PLAIN

    def hash_lines(self, data: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return hash_outlines(data, starts, ends, VOCABULARY)


def _layout(name: str, stamp: str, order: str = "", usual: str = "", is_often_data: bool = False) -> GeneralLayout:
    return GeneralLayout(name, stamp, FAR, describer=_describer, order=order, usual=usual, is_often_data=is_often_data)


_CLOCK = "H:M:Sfpz"
_HTCONDOR = r"\(pid:\d+\)|\(D_[A-Z]+|(?i:condor)|DaemonCore|\bslot\d+(_\d+)?[:@]|\(\d+\.\d+\) \(\d+\):"
_DOTTED = r"^\W?\d\d?\.\d\d?\.\d"
_SPARK = r"^\d\d/\d\d/\d\d \d\d:\d\d:\d\d (INFO|WARN|ERROR) [\w.$]+: "

# Each group holds the readings of one stamp. Of those that fit equally well, the first wins.
FAMILY: tuple[tuple[GeneralLayout, ...], ...] = (
    (_layout("iso", f"Y-m-dT{_CLOCK}"),),
    (_layout("apache-error", "a b d H:M:Szw Y"),),
    (_layout("syslog", "b d H:M:Szw Y"),),
    (_layout("syslog", f"b d, Y, {_CLOCK}"),),
    (_layout("log4j", f"d b Y, {_CLOCK}"),),
    (_layout("log4j", f"d-b-YT{_CLOCK}"),),
    (_layout("apache-access", "d/b/Y:H:M:Sz"),),
    (_layout("iso", f"Y-b-dT{_CLOCK}"),),
    (_layout("iso", "Y-m-dTH.M.Sz"),),
    (_layout("iso", "=YmdT~H:M:Sfz"),),
    (_layout("iso", "=YmdTHMSz"),),
    (_layout("iso", "=Ymd.HMSz"),),
    (_layout("iso", "=YmdHMSz!"),),
    (_layout("xrootd", "=ymd H:M:Sz"),),
    (_layout("log4j", "=ymd HMS "),),
    (
        _layout("european", f"d-m-Y,T{_CLOCK}", "dmy", _DOTTED),
        _layout(
            "mdy", f"m-d-Y,T{_CLOCK}", "mdy", rf"{_HTCONDOR}|^[\d/]+ [\d:.]+;\w+;|\[\d\d-\d\d-\d{{4}} [\d:]+ \w+\]$"
        ),
    ),
    (
        _layout("dmy", f"d-m-y,T{_CLOCK}", "dmy", _DOTTED),
        _layout("mdy", f"m-d-y,T{_CLOCK}", "mdy", _HTCONDOR),
        _layout("ymd", f"y-m-dT{_CLOCK}", "ymd", _SPARK),
    ),
    (_layout("log4j", f"d-b-yT{_CLOCK}"),),
    (_layout("iso", "Y-m-d_H:M:Sz", is_often_data=True),),
    (_layout("epoch", "e", is_often_data=True),),
    (_layout("syslog", f"b d {_CLOCK}"),),
    (_layout("syslog", f"d b {_CLOCK}"),),
    (_layout("glog", "=md H:M:S"),),
    (
        _layout("mdy", f"m-d {_CLOCK}", "mdy", rf"{_HTCONDOR}|^\S+ \S+ \[(pool|door):|^\S+ \S+ +\d+ +\d+ [VDIWEF] "),
        _layout("dmy", f"d-m {_CLOCK}", "dmy"),
    ),
    (_layout("clock", "=H:M:Sfp"),),
)

_CODES = {
    **{code: code for code in "YymdHMSfpz"},
    "e": "d",
    "b": "b",
    "B": "b",
    "h": "b",
    "a": "a",
    "A": "a",
    "I": "H",
    "k": "H",
    "Z": "zw",
    "s": "e",
    "F": "Y-m-d",
    "T": "H:M:S",
    "D": "m/d/y",
    "R": "H:M",
    "%": "%",
}


def described_layout(time_format: str) -> GeneralLayout:
    """For stamps that are written as `strftime` would with this format."""

    def translated(part: re.Match[str]) -> str:
        if not part[0].startswith("%"):
            return " " if part[0].isspace() else f"\\{part[0]}"
        if part[0][1:] not in _CODES:
            raise ConfigError(f"--time-format cannot read {part[0]} in a log; its codes are %{' %'.join(_CODES)}")
        return _CODES[part[0][1:]]

    # The scanner takes a fraction with its seconds, and a blank with the zone or the half of the day after it.
    folded = re.sub(r"(?<=%[STs])[.,]%f|(?<=%[ST]):(?=%f)| (?=%[pzZ])", "", time_format.strip())
    if not re.search(r"%[HIkTRs]", folded):
        raise ConfigError(f"--time-format {time_format!r} has no hour; write it like '%d.%m.%y %H:%M:%S'")
    width = "=" if re.search(r"%[mdHM]%[mdHMSyY]", folded) else "~"
    return _layout("described", width + re.sub(r"%.?|\s+|[!-~]", translated, folded))
