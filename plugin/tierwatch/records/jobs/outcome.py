"""One vocabulary for how a job ended."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from tierwatch.config.jobs import CANCELLED, COMPLETED, FAILED, UNKNOWN
from tierwatch.records.jobs.columns import is_unset
from tierwatch.records.jobs.table import STATUS_NAMES, UNFINISHED

_WORDS = {
    COMPLETED: "completed complete done ok success successful succeeded cleared finished donesuccess doneok",
    FAILED: "failed failure fail error aborted abort timeout nodefail bootfail deadline outofmemory outofme "
    "donefailed doneexitcode",
    CANCELLED: "cancelled canceled removed killed preempted requeued revoked donecancelled",
    UNFINISHED: "unfinished submitted waiting ready scheduled running reallyrunning pending queued idle held "
    "suspended resizing completing configuring",
}
_STATUS_OF = {word: status for status, words in _WORDS.items() for word in words.split()}
_SAYS_NO_MORE = frozenset({"failed", "failure", "fail", "cancelled", "canceled", "donefailed", "removed"})


class Outcomes:
    """Turns a feed's status and exit code into a status and, for a job that did not complete, a reason."""

    def __init__(self, own_words: Mapping[str, str]) -> None:
        self._own = {str(word).casefold(): STATUS_NAMES.index(status) for word, status in own_words.items()}

    def read(self, text: str, exit_code: str = "", signal: str = "") -> tuple[int, str]:
        word = _word(text)
        status = self._own.get(text.strip().casefold(), _STATUS_OF.get(word, UNKNOWN))
        exit_reason = _exit_reason(exit_code, signal)
        if status == COMPLETED or (status == UNKNOWN and is_unset(text) and exit_code):
            return (FAILED, exit_reason) if exit_reason else (COMPLETED, "")
        if status not in (FAILED, CANCELLED):
            return status, ""
        if word and word not in _SAYS_NO_MORE:
            return status, text.strip()
        return status, exit_reason if status == FAILED else ""


@lru_cache(maxsize=1024)
def _word(text: str) -> str:
    """`CANCELLED by 5001` gives `cancelled`, and `Done (Exit Code !=0)` gives `doneexitcode`."""
    return re.sub(r" by .*|[^a-z]", "", unicodedata.normalize("NFKC", text).lower())


def _exit_reason(exit_code: str, signal: str) -> str:
    code, _, slurm_signal = exit_code.strip().partition(":")
    signal = slurm_signal or signal.strip()
    if signal.lower() == "true":
        return "killed by a signal"
    if signal.isdigit() and signal.strip("0"):
        return f"signal {signal}"
    return f"exit code {code}" if code.lstrip("-").isdigit() and code.strip("-0") else ""
