"""Which fields hold a line's level, and which of their values mean an error."""

import re
from collections import Counter

from tierwatch.algorithms.templates.trouble import LEVELS, Trouble
from tierwatch.onboarding import shippers
from tierwatch.onboarding.sample import MOST, Sample

BAD_WORDS = [word for word, trouble in LEVELS.items() if trouble >= Trouble.ERROR]
_LEVEL_NAME = re.compile(r"(?:level|severity|lvl)(?:[._]?(?:name|text|label))?$", re.IGNORECASE)
_SYSLOG_ERRORS = [0, 1, 2, 3]
_FACILITIES = 24


def level_fields(sample: Sample) -> list[str]:
    """The shippers' names that the documents have, then a program's own, such as `app.logLevel`."""
    known = [*shippers.LEVELS, *shippers.SEVERITIES]
    own = [name for name in sample.names() if name not in known and _LEVEL_NAME.search(name)]
    return [*filter(sample.share, known), *(name for name in own if holds_level_words(sample, name))]


def holds_level_words(sample: Sample, name: str) -> bool:
    values = sample.values(name)
    return sum(str(value).strip().lower() in LEVELS for value in values) > MOST * len(values)


def bad_numbers(sample: Sample, name: str) -> list[int]:
    """The numbers of error and worse, on the scale that the field's name and values point to. Empty if on none."""
    texts = [str(value) for value in sample.values(name)]
    if not texts or not all(text.isdecimal() for text in texts):
        return []
    seen = Counter(map(int, texts))
    bad = _on_its_scale(sample, name, seen)
    # These names are also given to numbers of other meanings, on which most lines would fail.
    is_vague = name in ("level", "log.level", "loglevel", "log_level", "priority", "pri")
    return [] if is_vague and sum(seen[number] for number in bad) > MOST * len(texts) else bad


def _on_its_scale(sample: Sample, name: str, seen: Counter[int]) -> list[int]:
    highest, commonest = max(seen), seen.most_common(1)[0][0]
    if name in shippers.OTEL_NUMBERS:
        return list(range(17, 25)) if highest else []  # 0 is "unspecified"
    if name == "levelno":
        return [40, 50]  # Python
    if highest < 8:
        return _SYSLOG_ERRORS
    if name in shippers.PRIORITIES and highest < 8 * _FACILITIES:
        return [8 * facility + severity for facility in range(_FACILITIES) for severity in _SYSLOG_ERRORS]
    if name not in shippers.LEVELS:
        return []
    if 10 <= commonest <= 60:
        # Information is 20 in Python, and 30 in pino and bunyan, which write `msg` and `pid`.
        is_python = commonest <= 20 and highest <= 50 and not sample.usual(["msg", "pid"])
        return [40, 50] if is_python else [50, 60]
    return [400, 500, 550, 600] if 100 <= commonest <= 600 else []  # Monolog
