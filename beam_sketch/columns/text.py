"""Spans of a block to Arrow string columns and back, without pyarrow.compute, which is slow to import.

A span is a row (start, end) of an int32 array. A negative start stands for a null.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from types import ModuleType
from typing import Any

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.values import from_spans, present, text_column
from beam_sketch.model.sequences import offsets_of, picked

NO_SPANS = np.empty((0, 2), np.int32)
_STRING = pa.string()

# glibc gives freed memory back to the system, to be faulted in again for every block, until it has seen a
# larger allocation freed. This one is never touched, so it costs nothing.
np.empty(16 << 20, np.uint8)


@cache
def _kernel() -> ModuleType:
    return kernels.load("spans")


def as_spans(buffer: Any) -> np.ndarray:
    """A kernel's result as an array of spans."""
    return np.frombuffer(buffer, np.int32).reshape(-1, 2) if len(buffer) else NO_SPANS


def line_spans(block: Any) -> tuple[np.ndarray, int]:
    """The lines that are not blank, without their LF or CRLF, and the number of newlines."""
    newlines, spans = _kernel().lines(block)
    return as_spans(spans), newlines


def column_spans(block: Any, records: np.ndarray, number: int, delimiter: bytes = b"") -> np.ndarray:
    """Column `number`, from 1, of each record: between delimiters, or else between whitespace."""
    separator = delimiter[0] if delimiter else -1
    return as_spans(_kernel().column(block, np.ascontiguousarray(records, np.int32), number, separator))


def gather(block: Any, spans: Any) -> pa.Array:
    """A compact copy of the spans' text."""
    if isinstance(spans, np.ndarray):
        spans = np.ascontiguousarray(spans, np.int32)
    rows, nulls, validity, offsets, text = _kernel().gather(block, spans)
    buffers = [pa.py_buffer(validity) if nulls else None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(_STRING, rows, buffers, nulls)


def trimmed(block: memoryview, spans: np.ndarray, first_lines: bool = False) -> pa.Array:
    """The messages at these spans, with plain spaces and line ends, no colour codes, and no spaces at the ends."""
    given = np.ascontiguousarray(spans, np.int32).reshape(-1)
    offsets, text = kernels.load("messages").trimmed(block, given, first_lines)
    return from_spans(offsets, text, spans[:, 0] >= 0)


def nulls(count: int) -> pa.Array:
    """A field that none of the records has."""
    return pa.nulls(count, _STRING)


def repeated(value: bytes, count: int) -> pa.Array:
    """A column of one value. Its buffers are shared with others like it."""
    offsets, text = _repeats(value, 1 << count.bit_length())
    return pa.Array.from_buffers(_STRING, count, [None, offsets[: 4 * count + 4], text[: len(value) * count]])


@lru_cache(maxsize=4)
def _repeats(value: bytes, count: int) -> tuple[pa.Buffer, pa.Buffer]:
    return pa.py_buffer(np.arange(count, dtype=np.int32) * len(value)), pa.py_buffer(value * count)


def spans_of(column: pa.Array) -> tuple[memoryview, np.ndarray]:
    """A string or binary column's text, and a fresh array of its rows' spans."""
    offsets = offsets_of(column)
    spans = np.stack([offsets[:-1], offsets[1:]], axis=1)
    if column.null_count:
        spans[~present(column)] = -1
    return memoryview(column.buffers()[2] or b"").cast("B"), spans


def take(column: pa.Array, rows: np.ndarray) -> pa.Array:
    """A compact copy of the rows that a mask or a list of positions picks."""
    # The cost follows the rows picked, not the column, which windows cut up thousands of times.
    rows = np.ascontiguousarray(np.flatnonzero(rows) if rows.dtype == bool else rows, np.int64)
    validity, _, text = column.buffers()
    spans = _kernel().pick(offsets_of(column), validity if column.null_count else b"", column.offset, rows)
    return gather(memoryview(text or b"").cast("B"), spans)


def rows_of(column: Any, rows: np.ndarray) -> Any:
    """`picked`, which is quicker for text."""
    return take(column, rows) if getattr(column, "type", None) == _STRING else picked(column, rows)


def only(column: pa.Array, kept: np.ndarray) -> pa.Array:
    """The column with nulls in the rows that a mask leaves out."""
    text, spans = spans_of(column)
    spans[~kept] = -1
    return gather(text, spans)


def first_present(first: pa.Array, second: pa.Array) -> pa.Array:
    """The first column, with the second's values where it has none."""
    if first.null_count in (0, len(first)):
        return second if first.null_count else first
    return take(pa.concat_arrays([first, second]), np.arange(len(first)) + len(first) * ~present(first))


def without(column: pa.Array, value: bytes) -> pa.Array:
    """The column with nulls in place of one value."""
    text, spans = spans_of(column)
    rows = np.flatnonzero((spans[:, 1] - spans[:, 0] == len(value)) & (spans[:, 0] >= 0))
    for place, byte in enumerate(value):
        rows = rows[np.frombuffer(text, np.uint8)[spans[rows, 0] + place] == byte]
    spans[rows] = -1
    return gather(text, spans)


def texts_of(column: pa.Array) -> list[str | None]:
    """The rows as Python strings, with invalid bytes escaped as surrogates."""
    rows = column.view(pa.binary()).to_pylist()
    return [None if row is None else row.decode(errors="surrogateescape") for row in rows]


def rows_holding(column: pa.Array, character: str) -> np.ndarray:
    """The positions of the rows that hold an ASCII character."""
    offsets = offsets_of(column)
    text = np.frombuffer(column.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]
    places = np.flatnonzero(text == ord(character)) + offsets[0]
    rows = np.searchsorted(offsets, places, "right") - 1
    return rows[np.diff(rows, prepend=-1) > 0]


def rewritten(column: pa.Array, rows: np.ndarray, change: Callable[[bytes], bytes]) -> pa.Array:
    """The column with a change made to a few rows that are not null."""
    if not len(rows):
        return column
    text, spans = spans_of(column)
    changed = text_column([change(bytes(text[start:end])) for start, end in spans[rows].tolist()])
    return replaced(column, rows, changed)


def replaced(column: pa.Array, rows: np.ndarray, changed: pa.Array) -> pa.Array:
    """The column with other values at these positions."""
    order = np.arange(len(column))
    order[rows] = len(column) + np.arange(len(rows))
    return take(pa.concat_arrays([column, changed]), order)
