"""The token by which verdicts know a template. Stored verdicts hold these, so the mask here must never change."""

import re
from collections.abc import Sequence

from tierwatch.documents import document_id

_LONGEST = 600
_COMPARED = 20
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


def template_token(template: str, lines: Sequence[str], templates: Sequence[str]) -> str:
    """Of the whole masked line where the template's lines agree on it, and else of the template."""
    members = [line for line, its_template in zip(lines, templates, strict=True) if its_template == template]
    masked = {" ".join(_mask(line).split()) for line in members[:: 1 + len(members) // _COMPARED]}
    return f"template:{document_id(_mask(masked.pop()) if len(masked) == 1 else template)}"


def _mask(line: str) -> str:
    return _RUNS.sub("<*>", _VARIABLES.sub("<*>", line.partition("\n")[0][:_LONGEST]))
