"""Message templates: `skeleton` masks what varies, `wording` takes off the header, and `miner` joins what is left."""

from collections.abc import Sequence

from tierwatch.algorithms.templates.miner import Miner
from tierwatch.algorithms.templates.wording import ANY, read_line

__all__ = ["ANY", "mask", "mine_templates"]


def mask(line: str) -> str:
    """The line without its header and its variable parts.

    >>> mask("2024-03-04 10:00:01.5 2589 ERROR nova.api [req-7f3a - - -] Disk /dev/sdb1 is full")
    'Disk <*> is full'
    """
    return " ".join(read_line(line).words)


def mine_templates(lines: Sequence[str]) -> list[str]:
    """Each line's template, whatever the order of the lines.

    >>> mine_templates([f"pool {name} is back after 5 s" for name in ("red", "green", "blue", "grey")])[0]
    'pool <*> is back after <*> s'
    """
    miner, wordings = Miner(), [read_line(line).words for line in lines]
    numbers = {words: miner.add(words)[0] for words in sorted(set(wordings))}
    return [" ".join(miner.words[miner.heir(numbers[words])]) for words in wordings]
