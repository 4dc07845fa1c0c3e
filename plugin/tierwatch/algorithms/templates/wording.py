"""What a line says once its header is off: the stamp, host, PID, level, logger and request context."""

import keyword
import re
from collections.abc import Sequence
from functools import lru_cache
from string import punctuation
from typing import Literal, NamedTuple

from tierwatch.algorithms.templates.skeleton import VARIABLE as V
from tierwatch.algorithms.templates.skeleton import skeleton
from tierwatch.algorithms.templates.trouble import EXCEPTION, LEVELS, Trouble, judge

ANY = "<*>"
_MOST_SEARCH_WORDS = 8
_LONGEST_SEARCH_WORD = 80

Role = Literal["message", "frame", "source", "exception"]
"""The last three are lines of a stack trace. Only a frame is one for certain."""


class Wording(NamedTuple):
    words: tuple[str, ...]
    level: str
    """In lower case; empty if the line has none."""
    trouble: Trouble
    role: Role


_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = re.compile(
    rf"\b(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? +(?:{V} )?)?{_MONTH} +(?={V})|(?<={V} )(?:UTC|GMT|CES?T)\b"
)
_SYSLOG = re.compile(rf"(?:<{V}>)?{V}(?: +{V})*:{V}:{V}(?::{V})? (?P<host>[^\s:]+) [^\s:]+: ")
_NAMES = "|".join(sorted(LEVELS, key=len, reverse=True))
_LEVEL = re.compile(
    rf"(?<![\w.$-])({_NAMES.upper()})(?![\w.$=-])"
    rf"|(?i:[\[<(|] ?(?:\w*:)?({_NAMES}) *[\]>)|]|\b(?:level|lvl|severity)\"?[=:] ?\"?({_NAMES})\b\"?)"
    rf"|^[^A-Za-z]*(?i:(?!trace|log|audit)({_NAMES}))(?=:|\t| +[-|\[])"
    rf"|^([IWEF])(?={V} {V})(?:[^\]]*\])?"
)
_LETTERS = {"I": "info", "W": "warning", "E": "error", "F": "fatal"}
_BRACKETS = r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\([^()]*\)"
_BRACKETED = re.compile(rf"{_BRACKETS}|\[[^\]]*$")
_BRACKETED_PROSE = re.compile(r"[\[(][^\])]*[A-Za-z]{2} [A-Za-z]{2}")
_PROSE = re.compile(r"(?<![\w.\"-])[A-Za-z][a-z]+(?![\w.=:\"-])")
_HEADER_PART = re.compile(
    rf"\s*(?:{_BRACKETS}|[-:|,\]]+|{V}(?![\w(])|msg=|(?:pid|tid|thread|ts|time|caller|logger)=\S+"
    r"|(?![\w.$]*(?:Error|Exception)\b)[\w$]+(?:\.[\w$]+)+(?=[:\s]|$)|(?<=:)[\w.]+:(?=\S))"
)
_FRAME = re.compile(
    rf"(?:File \"[^\"]*\", line {V}(?:, in \S+)?|Traceback \(most recent call last\):?"
    rf"|at (?:[\w.$<>{V}]+(?:\([^()]*\)?| \((?:\S*{V}|<anonymous>|native)\))|{V}(?::{V})+)"
    rf"(?: ~?\[.*| in {V}.*| \{{)?"
    rf"|\.\.\. {V} (?:more|common frames omitted)|[~^]+)$"
    r"|Call Trace:|During handling of the above|The above exception was|goroutine \W+running"
)
_RAISED = re.compile(rf"Caused by: |(?:{EXCEPTION.pattern}|Exception|(?:[A-Z][a-z]+){{2,}})(?::|$)")
_INDENT = re.compile(r" {4}| ?\t")
_PADDING = re.compile(r" {2,4}(?=\S)|\t")
_KEYWORD = rf"(?:{'|'.join(keyword.kwlist)})\b"
_STRING_OR_COMMENT = re.compile(r"\"[^\"]*\"?|(?<![a-z]{2})'[^']*'?|#.*")
_CODE = re.compile(rf"^{_KEYWORD}|[=()\[\]{{}}\"]|[,:\\]$")
_TWO_WORDS = re.compile(rf"(?:\b(?!{_KEYWORD})\w+:?|[)\]{V}]) +(?!{_KEYWORD})[\w(\[{V}]|\t")
_WORD_OR_VALUE = re.compile(rf"[\w{V}]")
_RUNS = re.compile(rf"{V}(?:[ ,:;]*{V})+")
_URL = re.compile(rf"\b[a-z]+:{V}")
_EMPTY = re.compile(r"(?<= )\(\)")
_LETTER = re.compile(r"[^\W\d_]")


def read_line(line: str, level: str = "") -> Wording:
    """`level` is what the record's own field says, and outranks the text."""
    return _read(skeleton(line), level.strip().lower())


@lru_cache(maxsize=4096)
def _read(masked: str, given_level: str) -> Wording:
    first_line, _, exception = masked.partition("\n")
    text = _DATE.sub(f"{V} ", first_line).rstrip()
    if (syslog := _SYSLOG.match(text)) and syslog["host"].lower() not in LEVELS and syslog["host"][0] != "[":
        text = text[syslog.end() :] if not _LEVEL.search(syslog[0]) else text
    level, text = _take_level(text)
    level = given_level if given_level in LEVELS else level
    at, is_indented = 0, False
    if level and (padding := _PADDING.match(text)):
        text = text[padding.end() :]
    while part := _HEADER_PART.match(text, at):
        is_indented |= bool(at and _INDENT.match(text, at))
        at = part.end()
    body = text[at:]
    is_indented |= bool(_INDENT.match(body))
    if _LETTER.search(body) or exception:
        role = _role(body.lstrip(), is_indented)
    elif _BRACKETED_PROSE.search(text) or (_WORD_OR_VALUE.search(text) and judge(level, text)):
        # All that it says looks like a header. So does a trace's empty line, but that ends in a space or a sign.
        says_more = _LETTER.search(text) and _WORD_OR_VALUE.match(first_line.rstrip("\r")[-1]) and not is_indented
        body, role = text, "message" if says_more else "source"
    else:
        role = "frame"
    if exception and role in ("frame", "source"):
        role = "exception"  # the record holds a whole trace
    if exception and exception not in body:
        body = f"{body} {exception}"
    words = _RUNS.sub(V, _EMPTY.sub(f"({V})", _URL.sub(V, body))).replace(V, ANY).split()
    return Wording(tuple(words), level, judge(level, body), role)


def search_words(words: Sequence[str], example: str) -> list[str]:
    """The words of a template that a full-text search finds in its lines: those that stand alone in the example.

    >>> search_words(["Disk", "<*>", "is", "full;", "code=<*>"], "ERROR Disk sdb1 is full; code=28")
    ['Disk', 'is', 'full']
    """
    standing = {word.strip(punctuation) for word in example.split()}
    bare = dict.fromkeys(word.strip(punctuation) for word in words if "*" not in word)
    found = [word for word in bare if word in standing and 0 < len(word) <= _LONGEST_SEARCH_WORD]
    kept = sorted(found, key=lambda word: (not word.isdigit(), -len(word)))[:_MOST_SEARCH_WORDS]
    return [word for word in found if word in kept]


def _take_level(text: str) -> tuple[str, str]:
    """The level, and what follows it. In "setting the state to ERROR" the word is no level."""
    found = _LEVEL.search(text)
    if not found:
        return "", text
    name = next(filter(None, found.groups()))
    level = _LETTERS.get(name) or name.lower()
    if len(_PROSE.findall(_BRACKETED.sub("", text[: found.start()]))) <= 1:
        rest = text[found.end() :]
        return level, rest if _LETTER.search(rest) or not _PROSE.search(_BRACKETED.sub("", text)) else text
    return ("" if found[1] else level), text


def _role(said: str, is_indented: bool) -> Role:
    if not _LETTER.search(said) or _FRAME.match(said):
        return "frame"
    if _RAISED.match(said):
        return "exception"
    return "source" if is_indented and _is_code(said) else "message"


def _is_code(said: str) -> bool:
    """Padding indents a message too. But in Python no two names stand side by side, as words do."""
    bare = _STRING_OR_COMMENT.sub('""', said)
    return bool(_CODE.search(bare)) and not _TWO_WORDS.search(bare)
