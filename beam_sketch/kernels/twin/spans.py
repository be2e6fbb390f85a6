"""Finds lines and columns in a block of text, and copies them out.

A span is two int32s, a start and an end. A negative start stands for a null.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

_BLANK = np.zeros(256, bool)
_BLANK[list(b" \t\r\n")] = True


def lines(block: Any) -> tuple[int, bytes]:
    """The number of newlines, and the span of each line that ends in one and is not blank.

    A span leaves out the line's end, and the byte-order mark that joining files leaves at its start.
    """
    text = np.frombuffer(block, np.uint8)
    newlines = np.flatnonzero(text == 10)
    starts = np.concatenate([[0], newlines + 1])[:-1]
    ends = newlines - ((newlines > starts) & (text[newlines - 1] == 13))
    marked = np.flatnonzero((text[starts] == 0xEF) & (ends - starts >= 3))
    starts[marked[(text[starts[marked] + 1] == 0xBB) & (text[starts[marked] + 2] == 0xBF)]] += 3
    keep = ends > starts
    for row in np.flatnonzero(keep & _BLANK[text[starts]] & _BLANK[text[ends - 1]]):
        keep[row] = not _BLANK[text[starts[row] : ends[row]]].all()
    return len(newlines), _packed(starts[keep], ends[keep])


def column(block: Any, records: Any, number: int, delimiter: int) -> bytes:
    """The span of each record's column `number`, from 1. A delimiter of -1 means whitespace."""
    text = np.frombuffer(block, np.uint8)
    starts, ends = _checked(records, len(text))
    if number < 1 or not -1 <= delimiter < 256:
        raise ValueError("a column's number counts from 1, and a delimiter is a byte or -1")
    beyond = [len(text) + 1]
    if delimiter >= 0:
        marks = np.concatenate([np.flatnonzero(text == delimiter), beyond])
        closing = np.searchsorted(marks, starts) + number - 1
        first = starts if number == 1 else marks.take(closing - 1, mode="clip") + 1
        found = first <= ends
        last = marks.take(closing, mode="clip")
    else:
        blank = (text == 32) | (text == 10) | (text == 9) | (text == 13)
        edges = np.flatnonzero(np.diff(blank, prepend=True, append=True))
        opens, closes = np.concatenate([edges[::2], beyond]), np.concatenate([edges[1::2], beyond])
        word = np.searchsorted(closes, starts, "right") + number - 1
        first, last = np.maximum(opens.take(word, mode="clip"), starts), closes.take(word, mode="clip")
        found = first < ends
    found &= starts >= 0
    return _packed(np.where(found, first, -1), np.where(found, np.minimum(last, ends), -1))


def gather(block: Any, spans: Any) -> tuple[int, int, bytes, bytes, Any]:
    """The rows, the nulls and the three buffers of an Arrow string array that holds the spans' text."""
    starts, ends = _checked(spans, len(block))
    valid = starts >= 0
    offsets = np.concatenate([[0], np.cumsum(np.where(valid, ends - starts, 0))])
    if offsets[-1] >= 2**31:
        raise ValueError("the spans hold 2 GiB or more")
    starts, ends = starts[valid], ends[valid]
    if not offsets[-1]:
        text: Any = b""
    elif len(starts) > 4096 and (starts[1:] >= ends[:-1]).all():
        # The spans and the gaps between them are the rows of an array, and Arrow takes every other one.
        edges = pa.py_buffer(_packed(starts, ends))
        both = pa.Array.from_buffers(pa.binary(), 2 * len(starts) - 1, [None, edges, pa.py_buffer(block)])
        rows = pa.py_buffer(np.arange(0, len(both), 2, dtype=np.int32))
        text = both.take(pa.Array.from_buffers(pa.int32(), len(starts), [None, rows])).buffers()[2]
        text = text[: int(offsets[-1])].to_pybytes()
    else:
        view = memoryview(block)
        text = b"".join([view[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)])
    validity = np.packbits(valid, bitorder="little").tobytes()
    return len(valid), len(valid) - len(starts), validity, offsets.astype(np.int32).tobytes(), text


def pick(offsets: Any, validity: Any, first: int, rows: Any) -> bytes:
    """The spans of some int64 rows of an Arrow string array. Its bitmap, unless empty, starts at bit `first`."""
    ends, bits = np.frombuffer(offsets, np.int32), np.frombuffer(validity, np.uint8)
    rows = np.frombuffer(rows, np.int64)
    if not len(ends) or first < 0 or (len(bits) and first + len(ends) - 1 > 8 * len(bits)):
        raise ValueError("the bitmap does not fit the offsets")
    if ((rows < 0) | (rows >= len(ends) - 1)).any():
        raise ValueError("a row lies outside the column")
    present = bits[(rows + first) // 8] >> (rows + first) % 8 & 1 if len(bits) else True
    return _packed(np.where(present, ends[rows], -1), np.where(present, ends[rows + 1], -1))


def _checked(spans: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    pairs = spans if isinstance(spans, np.ndarray) else np.frombuffer(spans, np.int32)
    starts, ends = pairs.reshape(-1, 2).astype(np.int64).T
    if ((starts >= 0) & ((ends < starts) | (ends > size))).any():
        raise ValueError("a span lies outside the block")
    return starts, ends


def _packed(starts: np.ndarray, ends: np.ndarray) -> bytes:
    return np.stack([starts, ends], axis=1).astype(np.int32).tobytes()
