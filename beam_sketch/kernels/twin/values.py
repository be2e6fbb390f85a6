"""Reads a field's values: from a column of text, given as int32 offsets and bytes, or from Python's rows."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from beam_sketch.kernels.twin.rewrite import rewrite

SAFE_DIGITS = 18  # Any number of this many digits fits in 64 bits.


def integers(offsets: Any, data: Any) -> bytearray:
    """An int64 for each row, and then a byte for each: 1 where it is 1 to 18 digits after an optional minus.

    Any other row has the value 0.
    """
    starts, stops, text = _rows(offsets, data)
    if not len(text):
        return bytearray(9 * len(starts))
    negative = text.take(starts, mode="clip") == ord("-")
    values, lengths = np.zeros(len(stops), np.int64), stops - starts - negative
    plain = (lengths > 0) & (lengths <= SAFE_DIGITS)
    for place in range(int(lengths.max(where=plain, initial=0)), 0, -1):
        digit = text.take(stops - place, mode="clip") - np.uint8(ord("0"))
        digit *= lengths >= place
        plain &= digit <= 9
        if not plain.any():
            break
        values *= 10
        values += digit
    values *= plain
    return bytearray(np.negative(values, out=values, where=negative).tobytes() + plain.tobytes())


def equal(offsets: Any, data: Any, wanted: bytes) -> bytearray:
    """A byte for each row: 1 where it is `wanted`."""
    starts, stops, text = _rows(offsets, data)
    same = stops - starts == len(wanted)
    if wanted and same.any():
        rows = np.lib.stride_tricks.sliding_window_view(text, len(wanted))[starts[same]]
        same[same.copy()] = rows.view(f"S{len(wanted)}").ravel() == wanted
    return bytearray(same.tobytes())


def order(offsets: Any, data: Any, other: bytes) -> bytearray:
    """An int8 for each row: -1, 0 or 1 where its bytes sort before `other`, with it, or after it."""
    starts, stops, text = _rows(offsets, data)
    rows = (text[start:stop].tobytes() for start, stop in zip(starts, stops, strict=True))
    return bytearray(np.array([(row > other) - (row < other) for row in rows], np.int8).tobytes())


def valid(offsets: Any, data: Any) -> tuple[bytes, bytes]:
    """The offsets and the bytes of the rows, with U+FFFD in place of whatever is not UTF-8."""
    return rewrite(lambda row: row.decode("utf-8", "replace").encode(), offsets, data)


def pluck(rows: list[Any], name: Hashable) -> tuple[bytes, ...] | None:
    """The field `name` of plain dicts as a column, or with None for a name, the elements themselves.

    It gives a byte for each row, 1 where it has a value, and then an int64 for each or else offsets and UTF-8.
    It gives None unless the values are all plain `str`s that are text, or all plain `int`s of 64 bits.
    """
    if name is not None and not set(map(type, rows)) <= {dict}:
        return None
    values = rows if name is None else [row.get(name) for row in rows]
    kinds, present = set(map(type, values)) - {type(None)}, bytes(value is not None for value in values)
    try:
        if kinds == {int}:
            return present, np.array([value or 0 for value in values], np.int64).tobytes()
        if not kinds <= {str}:
            return None
        texts = [(value or "").encode() for value in values]
    except (OverflowError, UnicodeError):
        return None
    offsets = np.cumsum([0, *map(len, texts)])
    return None if offsets[-1] >= 2**31 else (present, offsets.astype(np.int32).tobytes(), b"".join(texts))


def _rows(offsets: Any, data: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    bounds, text = np.frombuffer(offsets, np.int32).astype(np.intp), np.frombuffer(data, np.uint8)
    starts, stops = bounds[:-1], bounds[1:]
    if ((starts < 0) | (stops < starts) | (stops > len(text))).any():
        raise ValueError("the offsets do not fit the text")
    return starts, stops, text
