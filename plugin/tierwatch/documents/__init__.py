"""What Tierwatch finds, tells and is told, as types. docs/documents.md lists their fields in JSON."""

import hashlib
from collections.abc import Iterable
from itertools import product
from typing import Literal

from tierwatch.source import Document
from tierwatch.times import Period, from_iso

Kind = Literal["windows", "anomalies", "incidents", "models"]
KINDS: tuple[Kind, ...] = ("windows", "anomalies", "incidents", "models")

_ALPHABET = "abcdefghijklmnopqrstuvwxyz234567"
_PAIRS = ["".join(pair) for pair in product(_ALPHABET, repeat=2)]


def document_id(*parts: object) -> str:
    """16 lower-case letters and digits: short enough to type, and the same on every rerun."""
    bits = int.from_bytes(hashlib.blake2b(ascii(parts).encode(), digest_size=10).digest())
    # Base 32, spelt out: every window needs an id, and the library's encoder takes three times as long.
    return (
        f"{_PAIRS[bits >> 70]}{_PAIRS[bits >> 60 & 1023]}{_PAIRS[bits >> 50 & 1023]}{_PAIRS[bits >> 40 & 1023]}"
        f"{_PAIRS[bits >> 30 & 1023]}{_PAIRS[bits >> 20 & 1023]}{_PAIRS[bits >> 10 & 1023]}{_PAIRS[bits & 1023]}"
    )


def document_ids(spelt: Iterable[str]) -> list[str]:
    """`document_id` for many at once, each given as the `ascii` of its parts."""
    import numpy as np  # commands that only read results start without it

    fresh, digests = hashlib.blake2b(digest_size=10).copy, bytearray()
    for parts in spelt:
        hasher = fresh()
        hasher.update(parts.encode())
        digests += hasher.digest()
    fives = np.unpackbits(np.frombuffer(digests, np.uint8)).reshape(-1, 5) @ np.array([16, 8, 4, 2, 1], np.uint8)
    letters = np.frombuffer(_ALPHABET.encode(), np.uint8)[fives].tobytes().decode()
    return [letters[start : start + 16] for start in range(0, len(letters), 16)]


def period_of(document: Document) -> Period:
    return Period(int(from_iso(document["@timestamp"])), int(from_iso(document["event"]["end"])))
