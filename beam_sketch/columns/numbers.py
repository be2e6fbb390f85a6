"""Weights: text to exact numbers, with no float on the way.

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
from beam_sketch.columns.values import NOTHING, BadValue, Guess, Spans, flat, shown, spans
from beam_sketch.kernels.twin.values import digits as digits_of
from beam_sketch.model.decimals import MOST_PLACES, Amounts, TooLarge, joined, split

_PLAIN_PLACES = 24  # Enough for any float that is written without an exponent.
_REFUTES = (
    "makes the field ambiguous: its first values were like 1.234, and the point was taken for a decimal mark, "
    "but it may separate thousands. Write whole numbers as digits alone, and fractions with more or fewer than "
    "three decimals"
)
_LEAVE_OUT = "Leave such records out with `where=` and `!~`"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９", "0123456789")
ONE_MARK = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"
_GROUPED = r"[1-9]\d{0,2}(?P<mark>[,. '’\u00a0\u202f])(?:\d{2,3}(?P=mark))*\d{3}"
_NUMBER = (
    rf"(?P<sign>[-+−]?)(?P<whole>\d*|{_GROUPED})"
    r"(?:(?!(?P=mark))(?P<point>[.,])(?P<fraction>\d*))?(?:[eE](?P<exponent>[-+]?\d{1,4}))?"
)


Parts = tuple[int, int, bool]  # A weight's whole part and millionths, and whether it was rounded.


def parse_weights(column: pa.Array, decimal: str | None = None) -> tuple[np.ndarray | Amounts, np.ndarray]:
    """Each row's weight (0 where it has none), and which rows have none. Whole weights come as int64.

    Raises:
        BadValue: For the first value that is not a number, or that 64 bits cannot hold.
    """
    column = flat(column)
    typed = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
    decimal, text = "." if typed else decimal, spans(column)
    wholes, plain = plain_integers(text)
    if isinstance(decimal, Guess):
        for row in np.flatnonzero(plain & (wholes != 0) & (abs(wholes) < 1000)).tolist():
            raise BadValue(row, f"{shown(text.value(row))} {_REFUTES}")
    missing = ~text.present
    others = np.flatnonzero(text.present & ~plain)
    if not len(others):
        return wholes, missing
    millionths, rounded = np.zeros(len(wholes), np.int32), np.zeros(len(wholes), bool)
    # A slice copies nothing, and mostly every value of a column has a fraction or none has.
    rows = slice(None) if len(others) == len(wholes) else others
    if found := _plain_decimals(text.data, text.offsets[:-1][rows], text.offsets[1:][rows], decimal):
        wholes[rows], millionths[rows], rounded[rows], plain = found
        others = others[~plain]
    values = text.values(others) if len(others) else []
    codes: dict[bytes, int] = {}
    distinct: list[Parts | None] = []
    for row, value in zip(others.tolist(), values, strict=True):
        if value not in codes:
            codes[value] = len(distinct)
            try:
                distinct.append(_weight(value.decode("utf-8", "replace").strip(), decimal, typed))
            except ValueError as error:
                raise BadValue(row, f"{shown(value)} {error}") from None
    if values:
        table = np.array([(0, 0, 0, 1) if parts is None else (*parts, 0) for parts in distinct], np.int64)
        chosen = table[np.fromiter(map(codes.__getitem__, values), np.intp, len(values))]
        wholes[others], millionths[others], rounded[others], missing[others] = chosen.T
    if not (found or any(parts and any(parts[1:]) for parts in distinct)):
        return wholes, missing
    try:
        return joined(wholes, millionths, rounded), missing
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


def _plain_decimals(
    data: np.ndarray, starts: np.ndarray, stops: np.ndarray, decimal: str | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
    """The `Parts` of each span like `-12.50` (else 0), and which those are. None where no span has the mark."""
    points = np.flatnonzero(data[starts[0] : stops[-1]] == ord(decimal or ".")) + starts[0]
    if not len(points):
        return None
    if len(points) != len(starts) or (points < starts).any() or (points >= stops).any():
        points = points.take(points.searchsorted(starts), mode="clip")
    negative = data.take(starts, mode="clip") == ord("-")
    lengths, places = points - starts - negative, stops - points - 1
    wholes, plain = digits_of(data, points, lengths, (places > 0) & (places <= _PLAIN_PLACES))
    if decimal is None:
        plain &= (places != 3) | (lengths > 3) | (wholes == 0)  # The rest may be thousands.
    millionths, longest = np.zeros(len(starts), np.int32), int(places.max(where=plain, initial=0))
    seventh, later = np.zeros(len(starts), np.uint8), np.zeros(len(starts), bool)
    for place in range(1, longest + 1):
        digits = data.take(points + place, mode="clip") - np.uint8(ord("0"))
        digits *= places >= place
        plain &= digits <= 9
        if place <= MOST_PLACES:
            millionths *= 10
            millionths += digits
        elif place == MOST_PLACES + 1:
            seventh = digits
        else:
            later |= digits != 0
    if longest > MOST_PLACES:
        millionths += (seventh > 5) | ((seventh == 5) & (later | (millionths & 1 == 1)))
    else:
        millionths *= 10 ** (MOST_PLACES - longest)
    for part in (wholes, millionths):
        part *= plain
        np.negative(part, out=part, where=negative)
    return wholes, millionths, plain & (later | (seventh != 0)), plain


def exact_number(text: str, decimal: str | None = None) -> tuple[int, int] | None:
    """A number as a numerator and a denominator, or None for other text.

    Unless `decimal` says otherwise, a lone point is a decimal mark.

    Raises:
        ValueError: Where a comma could be a decimal mark or separate thousands.
    """
    number = _number(text.translate(_FULL_WIDTH), decimal)
    return number and number[:2]


def _number(text: str, decimal: str | None) -> tuple[int, int, str | None] | None:
    """A numerator, a denominator, and the decimal mark that was written."""
    if re.fullmatch(ONE_MARK, text):
        if decimal is None and "," in text:
            raise _ambiguous(text)
        if decimal not in (None, text[-4]):
            text = text[:-4] + text[-3:]
    match = re.fullmatch(_NUMBER, text, re.ASCII) if len(text) <= 400 else None
    if match is None or not (match["whole"] or match["fraction"]):
        return None
    fraction = match["fraction"] or ""
    digits = int(re.sub(r"\D", "", match["whole"]) + fraction) * (1 if match["sign"] in ("", "+") else -1)
    shift = int(match["exponent"] or 0) - len(fraction)
    return digits * 10 ** max(shift, 0), 10 ** max(-shift, 0), match["point"]


def _weight(text: str, decimal: str | None, typed: bool) -> Parts | None:
    if text.lower().encode() in NOTHING:
        return None
    if text == "-":
        return 0, 0, False
    text = text.translate(_FULL_WIDTH)
    if decimal is None and re.fullmatch(ONE_MARK, text):
        raise _ambiguous(text)
    if isinstance(decimal, Guess) and text.count(decimal) > 1:
        raise ValueError(_REFUTES)
    if (number := _number(text, decimal)) is None:
        raise ValueError(f"is not a number. {_LEAVE_OUT}, or take the number with a named group of `regex=`")
    numerator, denominator, point = number
    if numerator % denominator and decimal and point not in (None, decimal):
        # The values like `1.234` may then have been misread.
        raise ValueError(
            f"has the decimal mark {point!r}, but the field's was taken to be {decimal!r}. "
            "Write its numbers with one mark"
        )
    parts = split(numerator, denominator)
    if abs(parts[0]) >= 2**63:
        raise ValueError(f"would overflow a 64-bit integer. {_LEAVE_OUT}")
    if not typed and re.fullmatch(r"-?\d(?:[.,]\d{1,5})?E\+1\d", text):
        raise ValueError("was rounded by a spreadsheet. Format the column as a number, and save it again")
    return parts


def _ambiguous(text: str) -> ValueError:
    return ValueError(
        f"is ambiguous: its {text[-4]!r} could be a decimal mark or separate thousands. Write whole numbers "
        "as digits alone, and fractions with more or fewer than three decimals"
    )
