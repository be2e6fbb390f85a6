"""Text as exact numbers, with no float on the way: weights, and the two sides of a comparison.

`-` is 0, as in access logs. Nothing, `null`, `NA`, `N/A` and `\\N` are missing. A number may have a sign,
spaces around it, a fraction, an exponent, or groups of thousands (`1,234,567`, `1.234.567`, `1 234`,
`1'234`). Past six decimal places it is rounded, and marked so. `1,234` and `1.000` mean different numbers in
different countries, so they need a known decimal mark. A fraction after the other mark is an error. So is
`1.23457E+11`, which is a spreadsheet's rounding, and so is anything else.
"""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.values import BadValue, Guess, Spans, flat, shown, spans
from beam_sketch.model.decimals import Amounts, TooLarge, joined

# As in `kernels/twin/numbers.py`, which is too slow to load for every log.
_NO_NUMBER, _ABSENT, _AMBIGUOUS, _MARK_GROUPS, _OTHER_MARK, _SHORTENED, _ROUNDED, _TOO_LARGE = (
    1 << bit for bit in range(8)
)
_TEXT, _EITHER, _MEASURE = 2, 3, 4

ONE_MARK = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"
_WITH_UNIT = r"(?:\d+(?:\.\d+)? ?(?:[nuµμm]?s|m|h|(?:[kKMGT]i?)?B|%))+"
_REFUTES = (
    "makes the field ambiguous: its first values were like 1.234, and the point was taken for a decimal mark, "
    "but it may separate thousands. Write whole numbers as digits alone, and fractions with more or fewer than "
    "three decimals"
)
_LEAVE_OUT = "Leave such records out with `where=` and `!~`"


def parse_weights(column: pa.Array, decimal: str | None = None) -> tuple[np.ndarray | Amounts, np.ndarray]:
    """Each row's weight (0 where it has none), and which rows have none. Whole weights come as int64.

    Raises:
        BadValue: For the first value that is not a number, or that 64 bits cannot hold.
    """
    column = flat(column)
    typed = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
    decimal, text = "." if typed else decimal, spans(column)
    refused = _NO_NUMBER | _AMBIGUOUS | _OTHER_MARK | _TOO_LARGE | (0 if typed else _SHORTENED)
    if isinstance(decimal, Guess):
        refused |= _MARK_GROUPS
        counts, plain = plain_integers(text)
        for row in np.flatnonzero(plain & (counts != 0) & (abs(counts) < 1000)).tolist():
            raise BadValue(row, f"{shown(text.value(row))} {_REFUTES}")
    found, count = kernels.load("numbers").weights(text.offsets, text.data, ord(decimal or "\0")), len(column)
    wholes = np.frombuffer(found, np.int64, count)
    millionths = np.frombuffer(found, np.int32, count, 8 * count)
    flags = np.frombuffer(found, np.uint8, count, 12 * count)
    if not text.present.all():  # A null may have any text.
        for part in (wholes, millionths, flags):
            part *= text.present
    seen = int(np.bitwise_or.reduce(flags))
    if seen & refused:
        row = int(np.flatnonzero(flags & refused)[0])
        raise BadValue(row, _refusal(text.value(row), int(flags[row]) & refused, decimal))
    missing = ~text.present | (flags == _ABSENT)
    if not (seen & _ROUNDED or millionths.any()):
        return wholes, missing
    try:
        return joined(wholes, millionths, flags & _ROUNDED != 0), missing
    except TooLarge as error:
        reason = f"would overflow a 64-bit integer in the units of 10^-{error.places} that the weights need"
        raise BadValue(error.row, f"{shown(text.value(error.row))} {reason}. {_LEAVE_OUT}") from None


def plain_integers(text: Spans) -> tuple[np.ndarray, np.ndarray]:
    """The value of each row that is 1 to 18 digits after an optional minus (else 0), and which those are."""
    found, count = kernels.load("values").integers(text.offsets, text.data), len(text.present)
    values, plain = np.frombuffer(found, np.int64, count), np.frombuffer(found, bool, count, 8 * count)
    if not text.present.all():  # A null may have any text.
        plain &= text.present
        values *= plain
    return values, plain


def against_number(
    text: Spans, number: str, decimal: str | None, ordered: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The sign of each row minus `number`, and which rows are numbers.

    Unless `decimal` says otherwise, a lone point is a decimal mark.

    Raises:
        BadValue: Where a comma could be a decimal mark or separate thousands, or an `ordered` row has a unit.
    """
    found = kernels.load("numbers").compare(text.offsets, text.data, ord(decimal or "\0"), number.encode())
    signs = np.frombuffer(found, np.int8)
    for row in np.flatnonzero(text.present & (signs >= _EITHER if ordered else signs == _EITHER)).tolist():
        value = text.value(row)
        if signs[row] != _MEASURE:
            raise BadValue(row, _refusal(value, _AMBIGUOUS, decimal))
        written = value.decode("utf-8", "replace").strip()
        if len(written) < 40 and re.fullmatch(_WITH_UNIT, written):
            reason = "has a unit. Take its number with a named group of `regex=`, and compare that"
            raise BadValue(row, f"{shown(value)} {reason}")
    return signs, text.present & (signs < _TEXT)


def _refusal(value: bytes, flags: int, decimal: str | None) -> str:
    if flags & _AMBIGUOUS:
        reason = (
            f"is ambiguous: its {',' if b',' in value else '.'!r} could be a decimal mark or separate "
            "thousands. Write whole numbers as digits alone, and fractions with more or fewer than three decimals"
        )
    elif flags & _MARK_GROUPS:
        reason = _REFUTES
    elif flags & _NO_NUMBER:
        reason = f"is not a number. {_LEAVE_OUT}, or take the number with a named group of `regex=`"
    elif flags & _OTHER_MARK:  # The values like `1.234` may then have been misread.
        reason = (
            f"has the decimal mark {',' if decimal == '.' else '.'!r}, but the field's was taken to be "
            f"{decimal!r}. Write its numbers with one mark"
        )
    elif flags & _TOO_LARGE:
        reason = f"would overflow a 64-bit integer. {_LEAVE_OUT}"
    else:
        reason = "was rounded by a spreadsheet. Format the column as a number, and save it again"
    return f"{shown(value)} {reason}"
