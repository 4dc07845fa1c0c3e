"""Byte-level scanning, which is all that most lines of a log ever get.

A stamp template spells a timestamp: Y year, y two-digit year, m month, b month name, d day, a weekday name,
H hour, M minute, S second with any fraction, U that the time is in UTC, e an epoch time, ! that no digit follows.
These may be missing from a line: f a fraction after a colon, p AM or PM, z an offset or UTC, w another zone's name,
and a comma. `-` stands for any of `-/.`, T for a T, a hyphen or blanks, and a blank for one or more.
After `=` numbers have all their digits, and after `~` even minutes and seconds may have one.
Any other character, and one after a backslash, stands for itself.
"""

import numpy as np

from tierwatch.algorithms.jit import kernel

YEAR, MONTH, DAY_OF_MONTH, SECONDS, OFFSET, COLUMN = range(6)
"""The columns of a stamp. SECONDS is NaN for a line that has none, and OFFSET where it names no zone.

COLUMN is where in the line it starts."""

LONGEST_WORD = 40
_MONTHS = np.frombuffer(b"janfebmaraprmayjunjulaugsepoctnovdec", np.uint8)
_THREAD, _MAIN = np.frombuffer(b" Thread ", np.uint8), np.frombuffer(b" Main ", np.uint8)
_UTC, _GMT = np.frombuffer(b"UTC", np.uint8), np.frombuffer(b"GMT", np.uint8)
_MAY_TAKE_NOTHING = np.isin(np.arange(256), list(b"zU=~\\!fpw,"))
_LOWER_CASE = 32


@kernel
def split_lines(data: np.ndarray, glued: bool) -> np.ndarray:
    """Where each line starts, then the length of `data`. With `glued`, a frontend prefix starts one too."""
    bounds = np.empty(len(data) + 1, np.int64)
    count, start = 0, 0
    for i in range(len(data)):
        if data[i] == ord("\n"):
            bounds[count], count, start = start, count + 1, i + 1
        elif data[i] == ord("/") and glued and i - 2 > start and _is_frontend_prefix(data, i - 2):
            bounds[count], count, start = start, count + 1, i - 2
    if start < len(data):
        bounds[count], count = start, count + 1
    bounds[count] = len(data)
    return bounds[: count + 1].copy()


@kernel
def _is_frontend_prefix(data: np.ndarray, at: int) -> bool:
    if at + 26 > len(data) or data[at + 5] != ord(" ") or data[at + 8] != ord(":"):
        return False
    label = at + (18 if data[at + 14] == ord(".") else 14)
    return _is_digit(data[at]) and (_holds(data, label, _THREAD) or _holds(data, label, _MAIN))


@kernel
def read_stamps(data: np.ndarray, bounds: np.ndarray, template: np.ndarray, reach: int) -> np.ndarray:
    """The first stamp that starts within `reach` bytes of each line's start."""
    stamps = np.empty((len(bounds) - 1, 6))
    for line in range(len(stamps)):
        start, end = bounds[line], bounds[line + 1]
        found = False
        for at in range(start, min(end, start + reach + 1)):
            # Ten digits after a decimal point are no epoch time.
            inside = at > start and (_is_digit(data[at - 1]) or (data[at - 1] == ord(".") and template[0] == ord("e")))
            if not inside and _match(data, at, end, template, stamps, line):
                found, stamps[line, COLUMN] = True, at - start
                break
        if not found:
            stamps[line, SECONDS] = np.nan
    return stamps


@kernel(inline="always")
def _match(data: np.ndarray, at: int, end: int, template: np.ndarray, stamps: np.ndarray, line: int) -> bool:
    year, month, day, seconds, offset = 0, 1, 1, 0.0, np.nan
    fewest, fewest_in_clock, escaped = 1, 2, False
    for code in template:
        if escaped:
            if at >= end or data[at] != code:
                return False
            at, escaped = at + 1, False
            continue
        if _MAY_TAKE_NOTHING[code]:
            if code == ord("z"):
                offset, at = _zone(data, at, end)
            elif code == ord("U"):
                offset = 0.0
            elif code == ord("=") or code == ord("~"):
                fewest = fewest_in_clock = 2 if code == ord("=") else 1
            elif code == ord("\\"):
                escaped = True
            elif code == ord("!"):
                if at < end and _is_digit(data[at]):
                    return False
            else:
                seconds, at = _optional(code, data, at, end, seconds)
            continue
        if at >= end:
            return False
        byte = data[at]
        if code == ord("Y"):
            year, at = _number(data, at, end, 4, 4)
            good = 1900 <= year <= 2999
        elif code == ord("y"):
            year, at = _number(data, at, end, 2, 2)
            good, year = year >= 0, year + (2000 if year < 69 else 1900)
        elif code == ord("m"):
            month, at = _number(data, at, end, fewest, 2)
            good = 1 <= month <= 12
        elif code == ord("d"):
            day, at = _number(data, at, end, fewest, 2)
            good = 1 <= day <= 31
        elif code == ord("H"):
            value, at = _number(data, at, end, fewest, 2)
            good, seconds = 0 <= value <= 23, value * 3600.0
        elif code == ord("M") or code == ord("S"):
            value, at = _number(data, at, end, fewest_in_clock, 2)
            good = 0 <= value <= 60
            if code == ord("S"):
                fraction, at = _fraction(data, at, end)
                seconds += value + fraction
            else:
                seconds += value * 60
        elif code == ord("b"):
            month, at = _month(data, at, end), _after_letters(data, at, end)
            good = month > 0
        elif code == ord("a"):
            good, at = ord("A") <= byte <= ord("Z"), _after_letters(data, at, end)
        elif code == ord("e"):
            first = at
            value, at = _number(data, at, end, 10, 10)
            good = 10**8 * 9 <= value < 10**9 * 4
            below, at = _number(data, at, end, 0, 9)
            good = good and (at - first - 10) % 3 == 0 and not (at < end and _is_digit(data[at]))
            fraction = below / 10.0 ** (at - first - 10) if at > first + 10 else _fraction(data, at, end)[0]
            year, seconds, offset = 1970, value + fraction, 0.0
        elif code == ord(" ") or (code == ord("T") and byte == ord(" ")):
            good = byte == ord(" ")
            while at < end and data[at] == ord(" "):
                at += 1
        elif code == ord("-"):
            good, at = ord("-") <= byte <= ord("/"), at + 1
        elif code == ord("T"):
            good, at = byte == ord("T") or byte == ord("-"), at + 1
        else:
            good, at = byte == code, at + 1
        if not good:
            return False
    if day > 28 and day > _days_in(year, month):
        return False
    stamps[line, YEAR], stamps[line, MONTH], stamps[line, DAY_OF_MONTH] = year, month, day
    stamps[line, SECONDS], stamps[line, OFFSET] = seconds, offset
    return True


@kernel
def _optional(code: int, data: np.ndarray, at: int, end: int, seconds: float) -> tuple[float, int]:
    """One of `fpw,`: the time of day with it, and where it ends."""
    if at >= end:
        return seconds, at
    if code == ord(","):
        return seconds, at + (data[at] == code)
    if code == ord("f"):
        first = at + (data[at] == ord(":"))
        value, stop = _number(data, first, end, 1, 9)
        return (seconds, at) if value < 0 else (seconds + value / 10.0 ** max(3, stop - first), stop)
    first = at + (data[at] == ord(" "))
    stop = _after_letters(data, first, end)
    if code == ord("w"):
        return seconds, stop if stop > first else at
    if stop - first == 2 and data[first + 1] | _LOWER_CASE == ord("m") and 3600 <= seconds < 13 * 3600:
        half = data[first] | _LOWER_CASE
        if half == ord("a") or half == ord("p"):
            return seconds % (12 * 3600) + 12 * 3600 * (half == ord("p")), stop
    return seconds, at


@kernel(inline="always")
def _after_letters(data: np.ndarray, at: int, end: int) -> int:
    stop = at
    while stop < min(end, at + 9) and ord("a") <= data[stop] | _LOWER_CASE <= ord("z"):
        stop += 1
    return stop


@kernel(inline="always")
def _is_digit(byte: int) -> bool:
    return ord("0") <= byte <= ord("9")


@kernel(inline="always")
def _holds(data: np.ndarray, at: int, text: np.ndarray) -> bool:
    same = 0
    while same < len(text) and at + same < len(data) and data[at + same] == text[same]:
        same += 1
    return same == len(text)


@kernel
def _number(data: np.ndarray, at: int, end: int, fewest: int, most: int) -> tuple[int, int]:
    value, stop = 0, at
    while stop < min(end, at + most) and _is_digit(data[stop]):
        value, stop = value * 10 + int(np.int64(data[stop])) - ord("0"), stop + 1
    return (value if stop - at >= fewest else -1), stop


@kernel
def _fraction(data: np.ndarray, at: int, end: int) -> tuple[float, int]:
    if at + 1 >= end or (data[at] != ord(".") and data[at] != ord(",")) or not _is_digit(data[at + 1]):
        return 0.0, at
    value, stop = _number(data, at + 1, end, 1, 12)
    return value / 10.0 ** (stop - at - 1), stop


@kernel
def _month(data: np.ndarray, at: int, end: int) -> int:
    for month in range(12 if at + 3 <= end else 0):
        same = 0
        while same < 3 and data[at + same] | _LOWER_CASE == _MONTHS[3 * month + same]:
            same += 1
        if same == 3:
            return month + 1
    return 0


@kernel
def _days_in(year: int, month: int) -> int:
    return (29 if year % 4 == 0 else 28) if month == 2 else 30 + (month + month // 8) % 2


@kernel
def _zone(data: np.ndarray, at: int, end: int) -> tuple[float, int]:
    if at < end and data[at] == ord("Z"):
        return 0.0, at + 1
    sign = at + 1 if at < end and data[at] == ord(" ") else at
    if _holds(data, sign, _UTC) or _holds(data, sign, _GMT):
        at = sign = sign + 3
        if sign >= end or (data[sign] != ord("+") and data[sign] != ord("-")):
            return 0.0, at
    if sign < end and (data[sign] == ord("+") or data[sign] == ord("-")):
        hours, stop = _number(data, sign + 1, end, 2, 2)
        minutes, stop = _number(data, stop + (stop < end and data[stop] == ord(":")), end, 2, 2)
        if minutes < 0 and sign == at:
            minutes = 0
        if 0 <= hours <= 14 and 0 <= minutes < 60 and minutes % 15 == 0:
            return (hours * 3600.0 + minutes * 60) * (1 if data[sign] == ord("+") else -1), stop
    return np.nan, at


@kernel
def hash_marked_words(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, markers: np.ndarray, in_word: np.ndarray
) -> np.ndarray:
    """For each line, a hash of the word that follows the first occurrence of each marker.

    `markers` has a row of bytes for each, padded with zeros; `in_word` says which bytes a word may hold.
    """
    first_of, second_of = np.zeros(256, np.int64), np.zeros(256, np.int64)
    for row in range(len(markers)):
        first_of[markers[row, 0]] |= 1 << row
        second_of[markers[row, 1]] |= 1 << row
    hashes = np.zeros(len(starts), np.int64)
    for line in range(len(starts)):
        wanted, end = (1 << len(markers)) - 1, ends[line]
        for at in range(starts[line], end - 1):
            # An unsigned index spares numba the test for a negative one.
            candidates = first_of[data[np.uint64(at)]] & second_of[data[np.uint64(at + 1)]] & wanted
            if not candidates:
                continue
            for row in range(len(markers)):
                if not candidates >> row & 1:
                    continue
                length = 2
                while markers[row, length] and at + length < end and data[at + length] == markers[row, length]:
                    length += 1
                if markers[row, length]:
                    continue
                wanted ^= 1 << row
                word = row + 1
                for i in range(at + length, min(end, at + length + LONGEST_WORD)):
                    if not in_word[data[i]]:
                        break
                    word = (word ^ data[i]) * 0x100000001B3
                hashes[line] += (word ^ word >> 29) * 0x2545F4914F6CDD1D
    return hashes


@kernel
def count_wraps(positions: np.ndarray, last: float, wraps: int, fall: float, rise: float) -> np.ndarray:
    """How often a position in the day or year has wrapped. A `rise` is a line that was logged a little late."""
    counts = np.empty(len(positions), np.int64)
    for i in range(len(positions)):
        if last - positions[i] > fall:
            wraps += 1
        elif positions[i] - last > rise and wraps > 0:
            wraps -= 1
        counts[i], last = wraps, positions[i]
    return counts
