"""Reads numbers exactly, however they are written, from a column of text given as int32 offsets and bytes.

A number may have whitespace around it, a sign, groups of thousands, a fraction and an exponent. A lone point or
comma is a decimal mark, unless the text is like `1,234` and `mark`, the field's own, is the other. `mark` is a
byte, or 0 where none is known.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from beam_sketch.kernels.twin.values import integers
from beam_sketch.model.decimals import split

# A weight's flags.
NO_NUMBER = 1
ABSENT = 2  # Nothing, or a word for it.
AMBIGUOUS = 4  # Like `1,234`, with no mark known. It is read as a fraction.
MARK_GROUPS = 8  # The field's decimal mark separates its thousands.
OTHER_MARK = 16  # It is not whole, and its decimal mark is not the field's.
SHORTENED = 32  # Like `1.23457E+11`, as a spreadsheet shows a long number.
ROUNDED = 64
TOO_LARGE = 128

# What a comparison gives in place of a sign: no number, one like `1,234` with no mark known, and text that
# starts and ends as a number with a unit does.
TEXT, EITHER, MEASURE = 2, 3, 4

_LONGEST = 400
_NOTHING = ("", "null", "na", "n/a", "\\n")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９", "0123456789")
_UNCLEAR = r"(?a)[-+−]?[1-9]\d{0,2}[.,]\d{3}"
_GROUPED = r"[1-9]\d{0,2}(?P<mark>[,. '’\u00a0\u202f])(?:\d{2,3}(?P=mark))*\d{3}"
_NUMBER = (
    rf"(?a)(?P<sign>[-+−]?)(?P<whole>\d*|{_GROUPED})"
    r"(?:(?!(?P=mark))(?P<point>[.,])(?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{1,4}))?"
)


class _Number(NamedTuple):
    value: Fraction
    flags: int


def weights(offsets: Any, data: Any, mark: int) -> bytearray:
    """Each row's whole part as an int64, then each one's millionths as an int32, and then each one's flags.

    The two parts share a sign, and are rounded half to even. They are 0 for `-`, for what is no number, and
    for a whole part that 64 bits cannot hold.
    """
    wholes, plain = _integers(offsets, data)
    millionths, flags = np.zeros(len(wholes), np.int32), np.zeros(len(wholes), np.uint8)
    read = cache(_weight)
    for row, text in _texts(offsets, data, ~plain):
        wholes[row], millionths[row], flags[row] = read(text, mark)
    return bytearray(wholes.tobytes() + millionths.tobytes() + flags.tobytes())


def compare(offsets: Any, data: Any, mark: int, other: bytes) -> bytearray:
    """An int8 for each row: the sign of its number minus `other`, or else TEXT, EITHER or MEASURE."""
    if (number := _number(other.decode("utf-8", "replace"), ord("."))) is None:
        raise ValueError("there is no number to compare with")
    wholes, plain = _integers(offsets, data)
    floor = max(-(2**62), min(number.value // 1, 2**62))
    verdicts = np.where(wholes == floor, -(number.value > floor), np.sign(wholes - floor)).astype(np.int8)
    judge = cache(lambda text: _verdict(text, mark, number.value))
    for row, text in _texts(offsets, data, ~plain):
        verdicts[row] = judge(text)
    return bytearray(verdicts.tobytes())


def _integers(offsets: Any, data: Any) -> tuple[np.ndarray, np.ndarray]:
    found = np.frombuffer(integers(offsets, data), np.uint8)
    count = len(found) // 9
    return found[: 8 * count].view(np.int64), found[8 * count :].view(bool)


def _texts(offsets: Any, data: Any, wanted: np.ndarray) -> Iterator[tuple[int, str]]:
    bounds, text, rows = np.frombuffer(offsets, np.int32), bytes(data), np.flatnonzero(wanted)
    for row, start, stop in np.column_stack([rows, bounds[rows], bounds[rows + 1]]).tolist():
        yield row, text[start:stop].decode("utf-8", "replace").strip()


def _weight(text: str, mark: int) -> tuple[int, int, int]:
    if (number := _number(text, mark)) is None:
        return 0, 0, 0 if text == "-" else ABSENT if text.lower() in _NOTHING else NO_NUMBER
    whole, millionths, rounded = split(*number.value.as_integer_ratio())
    if abs(whole) >= 2**63:
        return 0, 0, number.flags | TOO_LARGE
    return whole, millionths, number.flags | ROUNDED * rounded


def _verdict(text: str, mark: int, other: Fraction) -> int:
    if (number := _number(text, mark)) is None:
        return MEASURE if re.fullmatch(r"(?s)(?:[0-9]|[^\0-\x7f]).*[smhB%]", text) else TEXT
    if number.flags & AMBIGUOUS and "," in text:
        return EITHER
    return (number.value > other) - (number.value < other)


def _number(text: str, mark: int) -> _Number | None:
    text, flags = text.translate(_FULL_WIDTH), 0
    if re.fullmatch(_UNCLEAR, text):
        if not mark:
            flags |= AMBIGUOUS
        elif text[-4] != chr(mark):
            text = text[:-4] + text[-3:]
    match = re.fullmatch(_NUMBER, text) if len(text) <= _LONGEST else None
    if match is None or not (match["whole"] or match["fraction"]):
        return None
    fraction = match["fraction"] or ""
    digits = int(re.sub(r"\D", "", match["whole"]) + fraction) * (1 if match["sign"] in ("", "+") else -1)
    value = digits * Fraction(10) ** (int(match["exponent"] or 0) - len(fraction))
    if match["mark"] == chr(mark):
        flags |= MARK_GROUPS
    if value.denominator > 1 and mark and match["point"] not in (None, chr(mark)):
        flags |= OTHER_MARK
    if re.fullmatch(r"-?\d(?:[.,]\d{1,5})?E\+1\d", text):
        flags |= SHORTENED
    return _Number(value, flags)
