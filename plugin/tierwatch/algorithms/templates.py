"""Mines message templates. Variable parts are masked first, then lines that differ in few words are joined.

This follows Drain (He, Zhu, Zheng and Lyu, 2017), but sees a whole sample at once, so that its result does not
depend on the order of the lines. Words that tell an outcome are never masked or joined.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

ANY = "<*>"

_LONGEST = 600
_SIMILARITY = 0.7
_DATE_WORDS = r"\b(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),? +)?(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec) +\d+"
_VARIABLES = re.compile(
    "|".join(
        (
            r"/(?:DC|C|O)=(?:[^'>\"#.]|\.(?=\S))+",  # a certificate name
            r'(?<=")CN=[^"]+',
            _DATE_WORDS,
            r"\b[a-z][a-z0-9+]*://[^\s'\"\],]+",
            r"(?<![\w/])(?:/[^\s/'\"\],]+)+/?",
            r"(?<![\w@.-])[\w.-]+@[\w.-]+",
            r"(?<![\w.-])(?:[a-z0-9-]+\.){2,}[a-z]{2,6}\b(?![.\w])",
            r"(?<![\w.:+-])(?:[\w.:+-]*?\d[\w.:+-]*)(?<![.:])",
        )
    )
)
_RUNS = re.compile(r"<\*>(?:[ ,/:]*<\*>)+")
_TELLING = re.compile(
    r"SRM_|(?i:srm[a-z]|error|fail|fatal|warn|succes|denied|refus|timed?.?out|exception|start|stop|paus|resum|open|clos)"
    r"|^'(?:[A-Z][A-Za-z]*)'?$"
)


def mask(line: str) -> str:
    return _RUNS.sub(ANY, _VARIABLES.sub(ANY, line.partition("\n")[0][:_LONGEST]))


def mine_templates(lines: Sequence[str]) -> list[str]:
    """Each line's template.

    >>> mine_templates(["login ok for user ann on port 22", "login ok for user bob on port 80"])[0]
    'login ok for user <*> on port <*>'
    """
    masked = [tuple(mask(line).split()) for line in lines]
    groups: dict[tuple[object, ...], list[list[str]]] = defaultdict(list)
    homes = {}
    for words in sorted(set(masked)):
        templates = groups[len(words), *(word for word in words if _TELLING.search(word))]
        fixed = max(1, sum(ANY not in word for word in words))
        scores = [
            sum(a == b and ANY not in a for a, b in zip(words, other, strict=True)) / fixed for other in templates[-50:]
        ]
        if scores and max(scores) >= _SIMILARITY:
            home = templates[-50:][scores.index(max(scores))]
            home[:] = [a if a == b else ANY for a, b in zip(words, home, strict=True)]
        else:
            templates.append(home := list(words))
        homes[words] = home
    return [" ".join(homes[words]) for words in masked]
